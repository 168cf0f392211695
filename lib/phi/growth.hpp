#pragma once

#include <array>

namespace kryphi::detail {

template <class S> class Algorithm;
template <class S> class Context;
template <class S> struct Task;

/// |exp(s M)| for s in [0, 1]: the factor by which an error grows after it is made.
class Growth {
public:
    /// The s at which it is measured. Each is twice or four times the one before.
    static constexpr std::array fractions{0.0625, 0.25, 0.5, 1.0};

    /// exp(s rate)
    explicit Growth(double rate = 0);

    /// From the logarithms of its values at `fractions`.
    explicit Growth(std::array<double, fractions.size()> logarithms);

    /// At least 1, and never less for a larger s.
    double operator()(double s) const;

private:
    std::array<double, fractions.size()> logarithms_{};
};

/// Whether the entries of A leave open that exp(tA) amplifies errors by much.
template <class S> bool growth_is_unknown(Context<S>& context, const Task<S>& task);

/// Measures the growth of a task's operator, by having the algorithm apply it to random vectors. A
/// Krylov space of B shows only the growth that B itself meets.
template <class S>
Growth measure_growth(Context<S>& context, Algorithm<S>& algorithm, const Task<S>& task);

} // namespace kryphi::detail
