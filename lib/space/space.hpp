#pragma once

#include "core/team.hpp"
#include "linalg/operators/operator.hpp"
#include "model/layout.hpp"
#include "space/boundary/boundary_table.hpp"
#include "space/reacting_nodes.hpp"

#include <memory>
#include <string>
#include <vector>

namespace kryphi::detail {

class Directions;
class ImplicitSystem;
class RowStages;
class Transport;
struct FiniteVolumes;
struct Survey;

/// What a run is going to allocate, so that a space can refuse at once what will not fit.
struct MemoryDemand {
    Index states = 1;
    Index evaluators = 0; ///< Of the phi-functions, for each species.
};

/// Of the values of a species and 0.
struct Extremes {
    double least = 0;
    double most = 0;

    [[nodiscard]] double size() const { return std::max(-least, most); }
};

/// What an attempt at a step has done to one species.
struct Outcome {
    Extremes after;
    double error = 0;  ///< The largest magnitude, or infinity if one is not a number.
    double change = 0; ///< Likewise, from the start of the step.

    /// Widens it by some more unknowns.
    void take_in(Range unknowns, const double* before, const double* result, const double* errors);
    void take_in(const Outcome& other);
};

/// The last of the places that some members of a team propose, by x, then y and then z.
Point agreed_place(const Team& team, const std::optional<Point>& proposed);

/// A model after discretisation in space, U' = A0 U + C g(t) + f(t, U), as the schemes see it.
/// The state U is one array, with the unknowns of each species in a range of their own. Each member
/// of a team has the unknowns and the boundary sites of its own part.
class Space : public ReactingNodes {
public:
    [[nodiscard]] const Team& team() const { return *team_; }
    [[nodiscard]] Index species_count() const final { return std::ssize(ranges_); }
    [[nodiscard]] Range unknowns(Index species) const { return ranges_[species]; }
    [[nodiscard]] Index state_size() const { return ranges_.back().end(); }
    [[nodiscard]] const BoundaryTable& boundary() const { return boundary_; }
    [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

    [[nodiscard]] double largest(Index species, const double* state) const override;
    /// That of each species.
    [[nodiscard]] std::vector<double> sizes(const double* state) const;
    [[nodiscard]] double largest_difference(Index species, const double* state,
                                            const double* other) const;

    /// The same pass can copy the species to its place in another state.
    Extremes extremes(Index species, const double* state, double* copy = nullptr) const;

    [[nodiscard]] Outcome outcome(Index species, const double* before, const double* result,
                                  const double* errors) const;

    void raise_to_zero(Index species, double* state) const;

    /// Sets to zero the values of a species that are mere rounding beside its largest. A transform
    /// spreads such noise over the whole grid, and ahead of a front the reaction would grow it into
    /// a false one.
    void clear_noise(Index species, double* state) const;

    /// Finds the species that have a region below the noise of transforms, as ahead of a front.
    /// Their operators then ask for methods whose errors stay local.
    void protect_fronts(const double* state);
    [[nodiscard]] bool has_front(Index species) const {
        return std::find(fronts_.begin(), fronts_.end(), species) != fronts_.end();
    }

    virtual void initial_state(double* state) const = 0;

    /// A0 and C for one species.
    [[nodiscard]] virtual std::unique_ptr<Operator<double>> make_operator(Index species) const = 0;
    [[nodiscard]] virtual BoundaryMatrix boundary_matrix(Index species) const = 0;

    /// Whether A0 has no negative entry off its diagonal, and so keeps positive values positive.
    [[nodiscard]] virtual bool is_monotone(Index species) const = 0;

    [[nodiscard]] virtual std::unique_ptr<ImplicitSystem> make_implicit_system() const = 0;

    /// The same with other rows in the place of A0, as AssembledSystem takes them.
    [[nodiscard]] virtual std::unique_ptr<ImplicitSystem>
    make_assembled_system(std::span<const CompressedRows<double>> rows, Index first_row) const;

    /// Of a step of BDF on that, for each unknown, as in linalg/cost.hpp. Infinite if there is
    /// none.
    [[nodiscard]] virtual double implicit_step_cost() const = 0;

    /// Null unless the model has terms that depend on t or u, and it has been added.
    [[nodiscard]] Transport* transport() const { return transport_.get(); }
    void add_transport(const Survey& survey);

    /// Null if the space has no rows.
    [[nodiscard]] virtual std::unique_ptr<RowStages> make_row_stages() const;

    /// Null if the space has no axes to split by.
    [[nodiscard]] virtual const Directions* directions() const { return nullptr; }

    /// A solution has values at all nodes: the unknowns, and those that Dirichlet data hold.
    [[nodiscard]] const std::shared_ptr<const Layout>& layout() const { return layout_; }
    virtual void held_values(double t, std::vector<double>& held) const = 0;
    virtual void expand(const double* state, const std::vector<double>& held,
                        double* values) const = 0;

protected:
    [[nodiscard]] virtual FiniteVolumes finite_volumes() const;

    const Team* team_ = &Team::alone();
    std::shared_ptr<const Layout> layout_;
    std::vector<Range> ranges_;
    std::vector<Index> fronts_;
    BoundaryTable boundary_;
    std::vector<std::string> warnings_;
    std::shared_ptr<Transport> transport_;
};

} // namespace kryphi::detail
