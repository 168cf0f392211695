#pragma once

#include "core/team.hpp"
#include "space/boundary/boundary_table.hpp"
#include "time/splitting/boundary_reaction.hpp"

#include <array>
#include <optional>
#include <vector>

namespace kryphi::detail {

/// A linear combination of the boundary quantities of a step, written as the formulas are.
struct Mix {
    std::array<double, 5> weights{};

    friend constexpr Mix operator*(double c, Mix m) {
        for (double& weight : m.weights) {
            weight *= c;
        }
        return m;
    }
    friend constexpr Mix operator+(Mix a, Mix b) {
        for (std::size_t i = 0; i < a.weights.size(); ++i) {
            a.weights[i] += b.weights[i];
        }
        return a;
    }
};

/// With B the boundary operator and u the solution at the start of the step:
namespace terms {
inline constexpr Mix g{{1, 0, 0, 0, 0}};   ///< B u
inline constexpr Mix Bf{{0, 1, 0, 0, 0}};  ///< B f(t, ., u)
inline constexpr Mix BA{{0, 0, 1, 0, 0}};  ///< B A u = dg/dt - Bf
inline constexpr Mix BA2{{0, 0, 0, 1, 0}}; ///< B A2 u, where A2 is the part of A along y
inline constexpr Mix BA3{{0, 0, 0, 0, 1}}; ///< The same along z
inline constexpr PerAxis<Mix> BA_along{BA + -1 * (BA2 + BA3), BA2, BA3};
} // namespace terms

/// The boundary quantities at the start of a step, derived from f and g alone.
class BoundaryTerms {
public:
    /// The arguments must outlive this.
    BoundaryTerms(const BoundaryTable& table, const Reaction& reaction, Index species,
                  const Team& team);

    /// Takes g, Bf and BA at t. It samples g only within the step.
    void take_corrected(double t, double step, const double* state);

    /// Takes BA2 and BA3 as well.
    void split_by_direction(double t, int axes);

    /// Takes the chord of g from t to `end` for BA, and no Bf.
    void take_uncorrected(double t, double step, double end);

    struct Excursion {
        double size = 0;
        double nearby = 0;            ///< The largest |u| on the boundary.
        std::optional<Point> where{}; ///< Known to the members that hold such a site.
    };

    /// How far the correction moves a species at the boundary in one step, at most, in the units of
    /// u.
    [[nodiscard]] Excursion largest_excursion(Index species, double step,
                                              const double* state) const;

    [[nodiscard]] Point place_of(const Excursion& excursion) const;

    /// How far the data of a species at either end are from the line that the step took for them,
    /// in the units of u.
    [[nodiscard]] double largest_defect(Index species, double start, double step, double end) const;

    void combine(Mix mix, std::vector<double>& result) const;

private:
    const BoundaryTable& table_;
    const Team& team_;
    bool reacts_;
    BoundaryReaction reaction_;
    std::vector<double> g_, bf_, ba_;
    std::vector<std::array<double, 2>> across_; ///< BA2 and BA3, once they are taken.
};

} // namespace kryphi::detail
