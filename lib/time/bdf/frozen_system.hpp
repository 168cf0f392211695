#pragma once

#include "space/transport/species_mixing.hpp"
#include "time/equations.hpp"

namespace kryphi::detail {

/// The implicit system of a model with a Transport. In the place of A0 it has the Jacobian at a
/// state of the past, since a new one costs as much as several steps. A stale one could make the
/// corrections look small, so the response to a checkerboard is compared with the old one.
/// A checkpoint holds that state, from which all else follows.
class FrozenSystem final : public ImplicitSystem {
public:
    /// The arguments must outlive this.
    FrozenSystem(const RunContext& context, Equations& equations);

    /// Sets the transport of an iterate, over the capacities of the frozen state. With `follow` it
    /// comes between `set_matrix` and the Jacobian of f, and freezes that iterate if the old
    /// Jacobian no longer serves.
    void evaluate(Iterate& at, std::span<const double> sizes, bool follow);

    /// Whether the last iterate was frozen.
    [[nodiscard]] bool is_fresh() const { return fresh_; }

    /// From the next Jacobian on. Near an infinite slope the usual ones hide it.
    void take_fine_differences();

    /// Of one attempt at a step.
    void note_iterations(int count, bool converged);
    void restart() { wasted_ = infinity; }
    void archive(Archive& archive);

    [[nodiscard]] Index run_length() const override { return context_.space.reacting_nodes(); }
    void set_matrix(double shift, bool with_jacobian) override;
    void set_jacobian(Range nodes, const double* jacobian, Index stride) override;
    void set_defect(const Iterate& at, Range nodes, double* rates, Index stride) override {
        inner_->set_defect(at, nodes, rates, stride);
    }
    bool solve(const Iterate& at, const CorrectionSink& sink) override {
        return solve_by(&ImplicitSystem::solve, at, sink);
    }
    bool solve_linear(const Iterate& at, const CorrectionSink& sink) override {
        return solve_by(&ImplicitSystem::solve_linear, at, sink);
    }
    void recover() override;

    /// In the place of the multigrid's last grade it takes the whole Jacobian, with what lies off
    /// the axes and between the species.
    void set_grade(Index grade) override;
    [[nodiscard]] double cost_of_grade(Index grade) const override;

private:
    [[nodiscard]] Linearization about(const double* state, const double* base,
                                      std::span<const double> increments);
    [[nodiscard]] std::vector<double> increments_for(std::span<const double> sizes,
                                                     double factor) const;
    template <class Visit>
    void for_responses(const double* state, const double* base, std::span<const double> sizes,
                       Index colour, const Visit& visit);
    [[nodiscard]] double change_since(const Iterate& at, std::span<const double> sizes);
    [[nodiscard]] bool has_changed(const Iterate& at, std::span<const double> sizes);
    void build_multigrid(Linearization& linearization);
    void build();
    void freeze(const Iterate& at, std::span<const double> sizes);
    void set_transport(Iterate& at, std::span<const double> sizes);
    [[nodiscard]] bool needs_freezing(const Iterate& at, std::span<const double> sizes);
    void set_jacobian_without_f();
    bool solve_by(bool (ImplicitSystem::*way)(const Iterate&, const CorrectionSink&),
                  const Iterate& at, const CorrectionSink& sink);

    RunContext context_;
    Equations& equations_;
    Index size_;
    bool suits_multigrid_;
    bool coupled_; ///< Whether the transport of one species may depend on another.

    // What a checkpoint holds:
    Index freezes_ = 0;
    double time_ = 0;
    Buffer<double> state_;
    std::vector<double> sizes_;
    double wasted_ = 0;      ///< The iterations beyond the usual since then.
    double change_ = 0;      ///< At the last comparison.
    Index colours_seen_ = 0; ///< In this round of comparisons. It is 0 only before the first.
    Index unwatched_ = 0;    ///< The matrices that may go without one.
    double last_time_ = 0;
    double last_shift_ = 0;
    bool assembled_;
    bool fine_ = false;
    CycleTrial trial_;

    std::unique_ptr<ImplicitSystem> inner_;   ///< Null if it is to be built.
    std::array<Buffer<double>, 2> responses_; ///< To each colour of a checkerboard.
    std::optional<SpeciesMixing> mixing_;
    std::vector<Buffer<double>> jacobians_; ///< For each thread.
    Buffer<double> capacities_;             ///< The parameters that hold them.
    Buffer<double> transport_, moved_, base_, probed_;
    double shift_ = 0;
    bool with_jacobian_ = false;
    bool fresh_ = false;
    Index grade_ = 0;
};

} // namespace kryphi::detail
