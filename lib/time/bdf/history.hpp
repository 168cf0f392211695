#pragma once

// Backward differentiation formulas on any steps. Of order k, the polynomial through the new value
// U and the last k has the slope U' there:
//
//     U = psi + shift U',   1 / shift = the sum over j = 1..k of 1 / (t - t_j).
//
// The history is the past states themselves, so a step only reads it.

#include "core/archive.hpp"
#include "core/buffer.hpp"
#include "space/space.hpp"

#include <span>

namespace kryphi::detail {

class BdfHistory {
public:
    static constexpr Index highest_order = 5;

    explicit BdfHistory(const Space& space);

    /// Adds the state, unless it is there.
    void record(double t, const double* in);
    void commit() { recorded_ = false; }
    void restart();
    void archive(Archive& archive);

    /// Newest first.
    [[nodiscard]] std::span<const double> times() const { return times_; }
    [[nodiscard]] Index points() const { return std::ssize(times_); }
    [[nodiscard]] const double* newest() const { return states_[0].data(); }
    [[nodiscard]] std::span<const Extremes> extremes() const { return extremes_; }

    /// While there is one point, U' there stands in for a second. This is the room for it.
    double* slope() { return states_[1].ensure(size_); }

    /// psi is the sum of the weights times the states, newest first.
    struct Formula {
        double shift = 0;
        std::vector<const double*> states;
        std::vector<double> weights;
    };
    [[nodiscard]] Formula formula(double end, Index order) const;

    /// Sets psi, and `guess` from one point more than the formula has. That is raised to floors[s]
    /// where it is less.
    void predict(double end, const Formula& formula, std::span<const double> floors, double* guess,
                 double* psi) const;

    /// Of a step to a new state, each the largest over the nodes of one species.
    struct Measures {
        double change = 0;
        /// For order - 1, order and order + 1: q! h^(q+1) times the divided difference of order q +
        /// 1, which is the error of order q on equal steps. Infinite if there are too few points.
        std::array<double, 3> errors{};
    };

    /// One pass over the history.
    [[nodiscard]] std::vector<Measures> measure(double end, Index order, const double* state) const;

    /// The vector whose size is errors[1].
    void error(double end, Index order, const double* state, double* out) const;

    /// The error of this very step, over that on equal steps.
    [[nodiscard]] double unevenness(double end, Index order) const;

private:
    const Space& space_;
    Index size_;
    std::vector<double> times_;
    std::vector<Buffer<double>> states_;
    std::vector<Extremes> extremes_;
    bool recorded_ = false;
};

} // namespace kryphi::detail
