#pragma once

#include "core/team.hpp"
#include "petsc/calls.hpp"

#include <exception>
#include <functional>
#include <optional>
#include <string_view>
#include <vector>

namespace kryphi::detail {

/// The ranks of a communicator. Every reduction has the same shape and carries a count of failures,
/// so a rank that has thrown can join whichever one the others come to next.
class MpiTeam final : public Team {
public:
    explicit MpiTeam(MPI_Comm comm);
    ~MpiTeam() override;

    /// PETSc's own duplicate, for its objects. It outlives the user's.
    [[nodiscard]] MPI_Comm comm() const { return comm_; }
    [[nodiscard]] int rank() const override { return rank_; }
    [[nodiscard]] int size() const override { return size_; }
    void reduce(std::span<double> sums, std::span<double> maxima) const override;

    /// Runs the body of the public function of this name. Whatever it throws on any rank becomes
    /// the same Error on all.
    void together(std::string_view name, const std::function<void()>& body) const;

    /// Throws on all ranks unless all have the same bytes.
    void require_same(std::string_view what, std::string_view bytes) const;
    void require_same(std::string_view what, const std::vector<double>& numbers) const;

    /// The text of rank 0.
    [[nodiscard]] std::string broadcast(std::string text) const;

    /// Calls a collective function of PETSc, unless a rank has failed.
    template <class Function, class... Arguments>
    void call(Function function, Arguments... arguments) const {
        check();
        detail::call(function, arguments...);
    }

private:
    struct Packet;

    /// A failure that all ranks know of. It is no Error, so that it passes the handlers which
    /// reword those.
    struct Failure {
        std::string message;
        bool fatal = false; ///< Whether a shorter step is no remedy.
        int depth = 0;      ///< The least `depth_` of any rank at the time.
        std::exception_ptr cause{};
    };

    void exchange(Packet& packet, std::string_view compared) const;
    [[nodiscard]] std::string settle() const override;
    [[nodiscard]] Failure agree_on_failure(bool in_attempt) const;
    [[nodiscard]] Failure hear(const Packet& packet, std::string message) const;
    [[nodiscard]] std::string broadcast(std::string text, int root) const;
    void wait_or_abort(MPI_Request& request, const std::string& message) const;

    MPI_Comm comm_ = MPI_COMM_NULL;
    MPI_Comm own_ = MPI_COMM_NULL; ///< A duplicate, where no one else's messages go.
    MPI_Datatype packet_type_ = MPI_DATATYPE_NULL;
    MPI_Op merge_ = MPI_OP_NULL;
    int rank_ = 0;
    int size_ = 1;
    mutable int depth_ = 0; ///< Of calls of `together`, which nest when an observer makes one.
    /// Set while other ranks have already left an outer call, and this one must follow without a
    /// word.
    mutable std::optional<Failure> pending_;
};

} // namespace kryphi::detail
