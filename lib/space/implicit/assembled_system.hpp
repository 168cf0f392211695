#pragma once

#include "core/buffer.hpp"
#include "space/implicit/implicit_system.hpp"
#include "space/space.hpp"

#include <span>

namespace kryphi::detail {

/// An implicit system whose matrix is stored, with the species of a node coupled in it.
class AssembledSystem : public ImplicitSystem {
public:
    [[nodiscard]] Index run_length() const final { return std::max<Index>(1, nodes_); }
    void set_matrix(double shift, bool with_jacobian) final;
    void set_jacobian(Range nodes, const double* jacobian, Index stride) final;
    void set_defect(const Iterate& at, Range nodes, double* rates, Index stride) final;
    bool solve(const Iterate& at, const CorrectionSink& sink) final;
    bool solve_linear(const Iterate& at, const CorrectionSink& sink) final;
    [[nodiscard]] double cost_of_grade(Index /*grade*/) const final { return infinity; }

protected:
    /// `a0` has this member's rows for each species. Its columns count through the states of the
    /// whole team, where this member's starts at `first_row`.
    AssembledSystem(const Space& space, std::span<const CompressedRows<double>> a0,
                    Index first_row);

    /// A0, with room for the Jacobian.
    [[nodiscard]] const CompressedRows<double>& pattern() const { return a0_; }

    /// y += A0 x
    virtual void add_product(const double* x, double* y) = 0;

    /// Takes the entries of the matrix. False if it is singular.
    virtual bool factorize(std::span<const double> values, const Iterate& at) = 0;
    virtual bool solve_in_place(double* x) = 0;

    /// The shift to factorise for, if there is no Jacobian. A nearby one may save the work.
    [[nodiscard]] virtual double rounded(double shift) const { return shift; }

private:
    const Space& space_;
    Index nodes_;
    Index first_row_;
    CompressedRows<double> a0_;
    std::vector<Index> places_; ///< Of the Jacobian's components, node by node, or -1.
    std::vector<double> values_;
    double shift_ = 0;
    bool with_jacobian_ = false;
    bool factorized_ = false;
    Buffer<double> defect_;
};

/// Of a step of BDF by elimination on a band, for each unknown. From the contests of the
/// benchmarks.
inline double banded_step_cost(Index species) {
    return 500 * static_cast<double>(species);
}

/// By sparse elimination, in one process.
std::unique_ptr<ImplicitSystem> make_direct_system(const Space& space);

/// The same with other rows in the place of A0.
std::unique_ptr<ImplicitSystem> make_direct_system(const Space& space,
                                                   std::span<const CompressedRows<double>> a0);

} // namespace kryphi::detail
