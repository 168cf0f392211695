#include "linalg/solvers/mass_iteration.hpp"

#include "core/random.hpp"
#include "linalg/banding.hpp"
#include "linalg/far_edge.hpp"
#include "linalg/inner_product.hpp"
#include "linalg/operators/by_parts.hpp"
#include "linalg/rows.hpp"
#include "linalg/sliced_matrix.hpp"

namespace kryphi::detail {
namespace {

/// The lower ends that are tried: the first, and its halves down to the second. Linear simplices
/// have 1/2, bilinear elements 1/4 and trilinear ones 1/8.
constexpr double first_lower_end = 0.45;
constexpr double last_lower_end = 1e-3;

/// A test of one of those rules out eigenvalues below this part of it, but for this chance.
constexpr double part_ruled_out = 0.8;
constexpr double chance_to_overlook = 1e-10;

/// Of an iteration, beside its product.
constexpr double passes_per_iteration = 3;

/// An interval [low, high] of positive numbers, mapped onto [-1, 1] with its ends exchanged.
struct Span {
    double low;
    double high;

    [[nodiscard]] double centre() const { return (high + low) / 2; }
    [[nodiscard]] double half_length() const { return (high - low) / 2; }

    /// The degree of the Chebyshev polynomial that reaches `value` at a point below the interval.
    [[nodiscard]] double degree_to_reach(double value, double point) const {
        return std::ceil(std::acosh(value) / std::acosh((centre() - point) / half_length()));
    }
};

template <class S> std::vector<std::int32_t> order_for_products(const CompressedRows<S>& a) {
    if (SlicedMatrix<S>(a).is_scattered()) {
        return narrow_order(a);
    }
    std::vector<std::int32_t> order(a.rows());
    std::iota(order.begin(), order.end(), 0);
    return order;
}

/// B = D^(-1/2) mass D^(-1/2), in an order of its own.
template <class S> class ScaledMass {
public:
    ScaledMass(const CompressedRows<S>& mass, std::vector<double> scales)
        : scales_(std::move(scales)), order_(order_for_products(mass)),
          rows_(reordered(scaled(mass), order_)), sliced_(rows_), load_(size()), newer_(size()),
          older_(size()) {}

    [[nodiscard]] Index size() const { return std::ssize(scales_); }
    [[nodiscard]] double upper_end() const { return far_edge(rows_, 1); }
    [[nodiscard]] double iteration_cost() const {
        return sliced_.product_cost() + passes_per_iteration;
    }

    /// The Chebyshev polynomials of the span lengthen a random vector unless the span holds nearly
    /// all of the spectrum.
    bool seems_within(Span span) {
        InnerProduct<S> inner(size(), {}, Team::alone());
        std::minstd_rand random;
        S* newer = newer_.data();
        S* older = older_.data();
        std::generate_n(newer, size(), [&] { return centred_uniform(random); });
        Vectors<S>::zero(size(), older);
        const double length = inner.norm(newer);
        const double rise = 2 * std::sqrt(static_cast<double>(size())) / chance_to_overlook;
        const auto degree =
            static_cast<Index>(span.degree_to_reach(rise, part_ruled_out * span.low));
        for (Index k = 0; k < degree; ++k) {
            const double factor = (k == 0 ? 1 : 2) / span.half_length();
            sliced_.multiply(newer, older, [=, centre = span.centre()](Index i, S product) {
                return factor * (centre * newer[i] - product) - older[i];
            });
            std::swap(newer, older);
            if (!(inner.norm(newer) <= length)) {
                return false;
            }
        }
        return true;
    }

    /// x_(k+1) = x_(k-1) + omega_k (x_k - x_(k-1) + (b - B x_k) / centre), from x_0 = 0.
    void solve(Span span, Index iterations, const S* b, S* x) {
        const FlushSubnormals flush;
        S* load = load_.data();
        S* newer = newer_.data();
        S* older = older_.data();
        const double step = 1 / span.centre();
        for (Index i = 0; i < size(); ++i) {
            load[i] = scales_[order_[i]] * b[order_[i]];
            newer[i] = step * load[i];
            older[i] = 0;
        }
        const double quarter = std::pow(step * span.half_length(), 2) / 4;
        double omega = 2;
        for (Index k = 1; k < iterations; ++k) {
            omega = 1 / (1 - quarter * omega);
            sliced_.multiply(newer, older, [=](Index i, S product) {
                return older[i] + omega * (newer[i] - older[i] + step * (load[i] - product));
            });
            std::swap(newer, older);
        }
        for (Index i = 0; i < size(); ++i) {
            x[order_[i]] = scales_[order_[i]] * newer[i];
        }
    }

private:
    [[nodiscard]] CompressedRows<S> scaled(CompressedRows<S> mass) const {
        for (Index i = 0; i < size(); ++i) {
            for (Index k = mass.starts[i]; k < mass.starts[i + 1]; ++k) {
                mass.values[k] = mass.values[k] * scales_[i] * scales_[mass.columns[k]];
            }
        }
        return mass;
    }

    std::vector<double> scales_; ///< D^(-1/2)
    std::vector<std::int32_t> order_;
    CompressedRows<S> rows_;
    SlicedMatrix<S> sliced_;
    Buffer<S> load_, newer_, older_;
};

} // namespace

template <class S>
std::optional<MassIteration<S>> mass_iteration(const CompressedRows<S>& mass, double most_cost) {
    if constexpr (is_complex<S>) {
        if (const std::optional<CompressedRows<double>> real = as_real(mass)) {
            const std::optional<MassIteration<double>> part = mass_iteration(*real, most_cost);
            if (!part) {
                return {};
            }
            return MassIteration<S>{by_parts(mass.rows(), {part->solve}).solve, part->sigma,
                                    part->cost};
        }
    }
    std::vector<double> scales = real_diagonal(mass);
    for (double& scale : scales) {
        if (!(scale > 0)) {
            return {};
        }
        scale = 1 / std::sqrt(scale);
    }
    const auto scaled = std::make_shared<ScaledMass<S>>(mass, std::move(scales));
    // A margin keeps rounding from taking an eigenvalue past that end.
    const double high = (1 + std::sqrt(epsilon)) * scaled->upper_end();
    for (Span tried{first_lower_end, high}; tried.low > last_lower_end; tried.low /= 2) {
        const Span sure{part_ruled_out * tried.low, high};
        const double iterations = sure.degree_to_reach(1 / epsilon, 0);
        const double cost = iterations * scaled->iteration_cost();
        if (!(cost < most_cost)) {
            break;
        }
        if (scaled->seems_within(tried)) {
            const auto solve = [scaled, sure, count = static_cast<Index>(iterations)](
                                   const S* b, S* x) { scaled->solve(sure, count, b, x); };
            return MassIteration<S>{solve, sure.low, cost};
        }
    }
    return {};
}

template std::optional<MassIteration<double>> mass_iteration(const CompressedRows<double>&, double);
template std::optional<MassIteration<Complex>> mass_iteration(const CompressedRows<Complex>&,
                                                              double);

} // namespace kryphi::detail
