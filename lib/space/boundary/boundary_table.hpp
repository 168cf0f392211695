#pragma once

#include "model/axis_metric.hpp"
#include "model/geometry.hpp"

#include <kryphi/boundary.hpp>

#include <boost/container/small_vector.hpp>

#include <string>
#include <vector>

namespace kryphi::detail {

struct RobinCoefficients {
    double alpha = 0;
    double beta = 0;
};

/// alpha and beta at a point, checked. `where` names the side in messages.
RobinCoefficients robin_at(const Condition& condition, Point p, const std::string& where);

/// A function of a condition at a point. Throws unless it is finite.
double sample_boundary_data(const TimeField& function, double t, Point p, const std::string& where,
                            const char* what = "the boundary data");

/// du/dn = (g - alpha u) / beta, for the coefficients of a MovingRobin in a cell of some depth.
/// A beta of zero is taken as tiny.
double robin_slope(RobinCoefficients robin, double g, double u, double depth);

/// The weights of the next two nodes inward in a one-sided du/dn of second order.
std::array<double, 2> slope_weights(const AxisMetric& metric, int side);

/// Where the value of a species at a node is kept.
struct ValueSource {
    Index index = 0;
    bool held = false; ///< In the boundary data, as on a Dirichlet side, rather than in the state.

    [[nodiscard]] double in(const double* state, const double* boundary) const {
        return held ? boundary[index] : state[index];
    }
};

/// A point of the boundary where data enter.
struct BoundarySite {
    Point position;
    Point normal;         ///< Outward, with a component of 1 across the boundary.
    double spacing = 0;   ///< Of the nodes along the normal.
    double increment = 0; ///< For differences of f along the normal; four fit in the domain.
    int axis = -1;        ///< On a flat side of a grid, that of the normal.
};

/// Such an increment, for cells and a domain of these depths. The four stay within one cell, and on
/// a coarse grid within 1/128 of the domain.
inline double increment_within(double cell, double domain) {
    return std::min(cell / 4, domain / 512);
}

/// A value near a site, and what it adds to u and to du/dn there.
struct NearbyValue {
    ValueSource source;
    double to_value = 0;
    double to_slope = 0;
};

/// One species at one site. A Dirichlet condition is scaled so that alpha = 1.
struct BoundaryEntry {
    const Condition* condition = nullptr; ///< Null where the species needs none.
    const std::string* where = nullptr;   ///< For messages.
    double alpha = 0;
    double beta = 0;
    double data_scale = 1;
    ValueSource u{}; ///< Here, or at the nearest node.
    /// In BoundaryTable::nearby. They carry u from that node to the site, and give du/dn where the
    /// condition does not.
    Range nearby{};
    double normal_diffusion = 0; ///< Over the capacity, as the next three are.
    /// The part of A along an axis that lies in the side is diffusion d2/ds2 - velocity d/ds -
    /// decay.
    PerAxis<double> diffusion{};
    PerAxis<double> velocity{};
    double decay = 0;

    /// The condition at a point, with the other members left to be set. The arguments must outlive
    /// it.
    static BoundaryEntry at(const Condition& condition, Point p, const std::string& where);

    /// From D along the normal and c. The beta of an inflow is that D.
    void set_conduction(double d, double capacity);

    /// A function of the condition, such as g, at this site or near it. Throws unless it is finite.
    [[nodiscard]] double sample(const TimeField& function, double t, Point p) const;
};

/// The boundary data of all species are one vector, with species s at site k in s sites.size() + k.
struct BoundaryTable {
    std::vector<BoundarySite> sites;
    std::vector<BoundaryEntry> entries;
    std::vector<NearbyValue> nearby;
    Metrics metrics{}; ///< Of the grid, if there is one.

    [[nodiscard]] Index size() const { return std::ssize(entries); }
    [[nodiscard]] const BoundarySite& site_of(Index entry) const {
        return sites[entry % std::ssize(sites)];
    }

    void evaluate(double t, double* g) const;

    /// Whether all data are numbers.
    [[nodiscard]] bool is_steady() const;

    /// u at an entry's site, and du/dn by differences.
    [[nodiscard]] double value_at(const BoundaryEntry& entry, const double* state,
                                  const double* g) const;
    [[nodiscard]] double slope_at(const BoundaryEntry& entry, const double* state,
                                  const double* g) const;
};

/// The datum that a dependent condition amounts to, with the state held.
class DependentDatum {
public:
    DependentDatum(const BoundaryTable& table, Index entry, const double* state, const double* g);

    double operator()(double t) const;

    /// That of its own species, which may be changed.
    double& value() { return u_[species_]; }

private:
    const Condition& condition_;
    const BoundarySite& site_;
    Index species_;
    boost::container::small_vector<double, 8> u_;
};

/// The rows of C that are not zero.
struct BoundaryMatrix {
    struct Term {
        Index place; ///< In `rows`.
        Index entry; ///< In the boundary data.
        double gain;
    };
    std::vector<Index> rows; ///< Ascending.
    std::vector<Term> terms;

    /// Rows must come in ascending order.
    void add(Index row, Index entry, double gain);

    /// values[k] = row rows[k] of C g
    void apply(const double* g, double* values) const;
};

} // namespace kryphi::detail
