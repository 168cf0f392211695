// Chooses the rational approximation of a sweep and factorises its shifted matrices; see sweep.cpp.

#include "space/sweep/sweep.hpp"

#include <algorithm>
#include <numbers>
#include <utility>

namespace kryphi::detail {
namespace {

/// With more pieces than this, the evaluator is cheaper.
constexpr Index most_pieces = 64;

/// A piece may grow by exp of this, which multiplies its error.
constexpr double largest_piece_exponent = 2;

/// The sweeps of a step, and their boundary terms, share the tolerance.
constexpr double sweeps_per_tolerance = 4;

/// The ellipse is taken this much wider, which leaves room for the rows at the ends. It is sampled
/// at angles in the second ratio, down to where its real part is below the third.
constexpr double widening = 1.5;
constexpr double angle_ratio = 1.1;
constexpr double nearly_zero = 1e-4;

} // namespace

Sweep::Sweep(SweepLines lines, double tolerance) : lines_(std::move(lines)), tolerance_(tolerance) {
    const Tridiagonal<double>& t = lines_.matrix;
    for (Index i = t.size() - 1; i >= 0; --i) {
        reversed_.add_row(t.upper[i], t.diagonal[i], t.lower[i]);
    }
}

bool Sweep::prepare(double step) {
    if (step == step_) {
        return pieces_ > 0;
    }
    step_ = step;
    const Tridiagonal<double>& t = lines_.matrix;
    // With drift the spectrum is real only below a cell Peclet number of 2.
    const auto negative = [](double entry) { return entry < 0; };
    const bool real = std::none_of(t.lower.begin(), t.lower.end(), negative) &&
                      std::none_of(t.upper.begin(), t.upper.end(), negative);
    for (pieces_ = 1; real && pieces_ <= most_pieces; pieces_ += 1 + pieces_ / 3) {
        piece_ = step / static_cast<double>(pieces_);
        // A Robin side that feeds the solution, or a negative decay, gives T positive eigenvalues.
        const double shift = lines_.periodic
                                 ? std::max(0.0, piece_ * (t.lower[0] + t.upper[0] + t.diagonal[0]))
                                 : growth_exponent(t, piece_);
        if (shift < largest_piece_exponent &&
            choose_rational(tolerance_ / (sweeps_per_tolerance * static_cast<double>(pieces_) *
                                          std::exp(shift)))) {
            factors_.resize(t.size() * poles());
            closures_.resize(poles());
            constant_term_ = 1;
            for (Index pole = 0; pole < poles(); ++pole) {
                const Complex z = rational_.poles[pole].position + shift;
                const Complex residue = std::exp(shift) * rational_.poles[pole].residue;
                constant_term_ -= std::real(residue / z);
                lines_.periodic ? factorize_periodic(pole, z, residue)
                                : factorize(pole, z, residue);
            }
            compute_responses(shift);
            return true;
        }
    }
    pieces_ = 0;
    return false;
}

// Drift widens the numerical range to the ellipse that the symbol of T traces. The approximation
// must hold on that.
bool Sweep::choose_rational(double error) {
    const double damping = piece_ * lines_.damping;
    const double width = widening * piece_ * lines_.drift;
    for (const double wanted : {error, 0.0}) {
        rational_ = rational_exponential(wanted);
        double largest = 0;
        for (double angle = std::numbers::pi; width > 0 && angle * angle * damping > nearly_zero;
             angle /= angle_ratio) {
            const Complex x(-2 * damping * std::pow(std::sin(angle / 2), 2),
                            width * std::sin(angle));
            largest = std::max(largest, std::abs(rational_(x) - std::exp(x)));
        }
        if (largest <= error) {
            return true;
        }
    }
    return false;
}

// On a periodic line all pivots equal the larger root of p^2 - diagonal p + lower upper.
void Sweep::factorize_periodic(Index pole, Complex z, Complex residue) {
    const Tridiagonal<double>& t = lines_.matrix;
    const double lower = piece_ * t.lower[0];
    const double upper = piece_ * t.upper[0];
    const Complex own = z - piece_ * (t.lower[0] + t.upper[0] + t.diagonal[0]);
    const Complex diagonal = own + lower + upper;
    Complex root = std::sqrt(own * (own + 2 * (lower + upper)) + (lower - upper) * (lower - upper));
    root *= std::real(std::conj(root) * diagonal) < 0 ? -1 : 1;
    const Factors factors{2 * lower / (diagonal + root), 2 * upper / (diagonal + root),
                          residue / root};
    Factors round{1, 1, 0};
    for (Index i = 0; i < t.size(); ++i) {
        factors_[i * poles() + pole] = factors;
        round = {times(round.forward, factors.forward), times(round.backward, factors.backward), 0};
    }
    closures_[pole] = {1.0 / (1.0 - round.forward), 1.0 / (1.0 - round.backward), 0};
}

// Each pivot is kept as the next off-diagonal entry plus an excess. The excess is a sum without
// cancellation, so z keeps its digits beside entries of size s / h^2.
void Sweep::factorize(Index pole, Complex z, Complex residue) {
    const Tridiagonal<double>& t = lines_.matrix;
    const Index n = t.size();
    const auto own = [&](Index i) {
        return z - piece_ * (t.lower[i] + t.upper[i] + t.diagonal[i]);
    };
    const auto inverse = [](Complex c) { return std::conj(c) / std::norm(c); };

    excess_.resize(n);
    factors_[pole].forward = 0;
    factors_[(n - 1) * poles() + pole].backward = 0;
    excess_[0] = own(0);
    for (Index i = 1; i < n; ++i) {
        const Complex forward =
            piece_ * t.lower[i] * inverse(piece_ * t.upper[i - 1] + excess_[i - 1]);
        factors_[i * poles() + pole].forward = forward;
        excess_[i] = own(i) + times(forward, excess_[i - 1]);
    }
    Complex from_above = 0;
    for (Index i = n - 1; i >= 0; --i) {
        factors_[i * poles() + pole].weight = times(residue, inverse(excess_[i] + from_above));
        if (i > 0) {
            const Complex excess = own(i) + from_above;
            const Complex backward =
                piece_ * t.upper[i - 1] * inverse(piece_ * t.lower[i] + excess);
            factors_[(i - 1) * poles() + pole].backward = backward;
            from_above = times(backward, excess);
        }
    }
}

void Sweep::compute_responses(double shift) {
    for (Index k = 0; k < 4; ++k) {
        const bool last = k >= 2;
        std::vector<double>& response = responses_[k];
        response.resize(lines_.matrix.size());
        if (lines_.gain[k / 2] == 0) {
            continue;
        }
        phi_.first_column(last ? reversed_ : lines_.matrix, 1 + k % 2, piece_, shift, response);
        if (last) {
            std::reverse(response.begin(), response.end());
        }
    }
}

} // namespace kryphi::detail
