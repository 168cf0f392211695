// Two proofs that no lively eigenvalue z of M = t a lies beyond a radius. Each asks whether a
// matrix has positive pivots, and neither depends on the units.
//
// Dominance: z - M is regular if its diagonal dominates in some scaling, that is, if the matrix
// with |z - m_ii| on the diagonal and -|m_ij| off it is an M-matrix. This suits chains and
// networks.
//
// Wedge: the numerical range lies in a wedge that opens to the left from an apex c if the Hermitian
// part of exp(i angle) (c - M) is positive definite for both signs of the angle. This suits
// diffusion.

#include "phi/entrywise/lively_modes.hpp"

#include "phi/entrywise/pade.hpp"
#include "phi/entrywise/refined_solver.hpp"

#include <algorithm>
#include <numbers>

namespace kryphi::detail {
namespace {

/// Lively modes lie up to this far past the imaginary axis. Further left, one and two steps of the
/// Pade approximant differ by more than the error of two; at 24 degrees they may share 1e-10.
constexpr double angle = std::numbers::pi / 6;

/// The radius is found to within this factor.
constexpr double radius_resolution = 8;

/// The norm of a over the diagonal of a mass matrix is about this much below that of the pencil.
constexpr double lumping_error = 64;

/// Errors in units that span less than this lose few enough digits in the user's.
constexpr double widest_mild_units = 1e4;

/// A lower bound on the distance from z to the lively points beyond the radius.
double distance_to_lively(Complex z, double radius) {
    const double past = std::abs(std::arg(z)) - std::numbers::pi / 2 - angle;
    return std::max(radius - std::abs(z), std::abs(z) * std::sin(std::max(0.0, past)));
}

template <class S> class Proofs {
public:
    Proofs(const Job<S>& job, const EliminationOrder& order, Tally& tally)
        : system_(*job.system), a_(system_.a), t_(job.t), order_(order), tally_(tally),
          mirror_(a_.values.size(), -1) {
        for_places([&](Index i, Index j, Index k) { mirror_[k] = place_of(a_, j, i); });
        two_way_ = !one_way_links_matter(find_symmetrizing_units());
    }

    bool hold(double radius) { return in_wedge(radius) || dominant(radius); }

    // A real matrix has a numerical range that mirrors in the real axis.
    bool in_wedge(double radius) {
        if (!two_way_ || !system_.definite_mass) {
            return false;
        }
        if (!is_complex<S> && system_.symmetric) {
            return on_left_of<double>(radius, 0);
        }
        return on_left_of<Complex>(radius, angle) &&
               (!is_complex<S> || on_left_of<Complex>(radius, -angle));
    }

    bool dominant(double radius) {
        return !system_.has_mass() && positive_pivots<double>([&](Index i, Index j, Index k) {
            const Complex entry = t_ * a_.values[k];
            return i == j ? distance_to_lively(entry, radius) : -std::abs(entry);
        });
    }

    /// Whether the units of the wedge are close enough to the user's to say anything of errors.
    [[nodiscard]] bool has_mild_units() const {
        const auto [least, largest] = std::minmax_element(log_units_.begin(), log_units_.end());
        return *largest - *least <= std::log(widest_mild_units);
    }

private:
    template <class Visit> void for_places(const Visit& visit) const {
        for (Index i = 0; i < a_.rows(); ++i) {
            for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
                visit(i, Index{a_.columns[k]}, k);
            }
        }
    }

    /// Units that make |a_ij| = |a_ji| along spanning trees, and so everywhere if any units do.
    /// Returns the root of each unknown's tree.
    std::vector<Index> find_symmetrizing_units() {
        log_units_.assign(a_.rows(), 0);
        std::vector<Index> roots(a_.rows(), -1);
        std::vector<Index> queue;
        for (Index root = 0; root < a_.rows(); ++root) {
            if (roots[root] >= 0) {
                continue;
            }
            roots[root] = root;
            queue.assign(1, root);
            for (std::size_t next = 0; next < queue.size(); ++next) {
                const Index i = queue[next];
                for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
                    const Index j = a_.columns[k];
                    if (mirror_[k] >= 0 && roots[j] < 0) {
                        log_units_[j] = log_units_[i] + log_ratio(k) / 2;
                        roots[j] = root;
                        queue.push_back(j);
                    }
                }
            }
        }
        return roots;
    }

    /// A mass matrix is Hermitian only in the units that it has.
    [[nodiscard]] double log_ratio(Index k) const {
        return system_.has_mass()
                   ? 0
                   : std::log(magnitude(a_.values[mirror_[k]]) / magnitude(a_.values[k]));
    }

    /// A link that lies on no cycle changes no eigenvalue.
    [[nodiscard]] bool one_way_links_matter(const std::vector<Index>& roots) const {
        std::vector<std::pair<Index, Index>> links;
        for_places([&](Index i, Index j, Index k) {
            if (mirror_[k] < 0) {
                links.emplace_back(roots[j], roots[i]);
            }
        });
        return has_cycle(a_.rows(), std::move(links));
    }

    template <class V, class Entry> bool positive_pivots(const Entry& entry) {
        std::vector<V> values(a_.values.size());
        for_places([&](Index i, Index j, Index k) { values[k] = entry(i, j, k); });
        tally_.factorizations += 1;
        const Factors<V> factors(order_, values, !is_complex<V> && system_.symmetric);
        return factors.positive() && is_finite(factors.cancellation());
    }

    /// Of one side of the wedge, or without a turn of the upright line through its apex.
    template <class V> bool on_left_of(double radius, double turn) {
        const double apex = diffusive_edge * radius / pade_radius;
        const auto turned = [&, rotation = std::polar(1.0, turn)](Index i, Index j, Index k) {
            const Complex mass = system_.has_mass() ? system_.mass[k] : S(i == j ? 1 : 0);
            return rotation * (apex * mass - t_ * a_.values[k]) *
                   std::exp(log_units_[j] - log_units_[i]);
        };
        return positive_pivots<V>([&](Index i, Index j, Index k) {
            return mirror_[k] < 0
                       ? V{}
                       : narrow<V>(turned(i, j, k) + std::conj(turned(j, i, mirror_[k])));
        });
    }

    const Subsystem<S>& system_;
    const CompressedRows<S>& a_;
    Complex t_;
    const EliminationOrder& order_;
    Tally& tally_;
    std::vector<Index> mirror_; ///< The place of a_ji for that of a_ij, or -1.
    bool two_way_ = false;      ///< Whether the links that run both ways decide the eigenvalues.
    std::vector<double> log_units_;
};

template <class S> double radius_of_all_modes(const Job<S>& job) {
    return job.rate() * (job.system->has_mass() ? lumping_error : 1);
}

} // namespace

// One factorisation for each side of the wedge, which a real symmetric matrix needs only once.
template <class S> double lively_modes_cost(const Job<S>& job, const EliminationOrder& order) {
    const Subsystem<S>& system = *job.system;
    if (radius_of_all_modes(job) <= pade_radius) {
        return 0;
    }
    if (!is_complex<S> && system.symmetric) {
        return RefinedSolver<S, S>::factorization_cost(system, order.entries(), order.operations());
    }
    return (is_complex<S> ? 2 : 1) * RefinedSolver<S, Complex>::factorization_cost(
                                         system, order.entries(), order.operations());
}

template <class S>
LivelyModes find_lively_modes(const Job<S>& job, const EliminationOrder& order, Tally& tally) {
    double proven = radius_of_all_modes(job);
    if (proven <= pade_radius) {
        return {pade_radius, false};
    }
    Proofs<S> proofs(job, order, tally);
    if (proofs.in_wedge(pade_radius)) {
        return {pade_radius, proofs.has_mild_units()};
    }
    if (proofs.dominant(pade_radius)) {
        return {pade_radius, false};
    }
    for (double unproven = pade_radius; proven > radius_resolution * unproven;) {
        const double between = std::sqrt(unproven) * std::sqrt(proven);
        (proofs.hold(between) ? proven : unproven) = between;
    }
    return {proven, false};
}

template double lively_modes_cost(const Job<double>&, const EliminationOrder&);
template double lively_modes_cost(const Job<Complex>&, const EliminationOrder&);
template LivelyModes find_lively_modes(const Job<double>&, const EliminationOrder&, Tally&);
template LivelyModes find_lively_modes(const Job<Complex>&, const EliminationOrder&, Tally&);

} // namespace kryphi::detail
