#pragma once

#include <kryphi/detail/reaction.hpp>

#include <algorithm>
#include <span>

namespace kryphi {

namespace detail {
/// Throws unless 0 <= index < count.
void require_species(Index index, Index count);
} // namespace detail

/// Some nodes, for a reaction that takes many at once. Each span has an entry for every node, and
/// is valid during the call.
class Batch {
public:
    Batch(const detail::NodeBatch& nodes, Index species, const double* u, double* rates)
        : nodes_(nodes), species_(species), u_(u), rates_(rates) {}

    [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(nodes_.count); }
    [[nodiscard]] Index species_count() const { return species_; }

    [[nodiscard]] std::span<const double> x() const { return coordinates(0); }
    [[nodiscard]] std::span<const double> y() const { return coordinates(1); }
    [[nodiscard]] std::span<const double> z() const { return coordinates(2); }

    [[nodiscard]] std::span<const double> u(Index species = 0) const {
        return {u_ + checked(species) * nodes_.values_apart(), size()};
    }

    /// The room for f, which holds zeros at first.
    [[nodiscard]] std::span<double> rates(Index species = 0) const {
        return {rates_ + checked(species) * nodes_.stride, size()};
    }

private:
    [[nodiscard]] std::span<const double> coordinates(Index axis) const {
        return {nodes_.positions + axis * nodes_.stride, size()};
    }
    [[nodiscard]] Index checked(Index species) const {
        if (species < 0 || species >= species_) {
            detail::require_species(species, species_);
        }
        return species;
    }

    detail::NodeBatch nodes_;
    Index species_;
    const double* u_;
    double* rates_;
};

namespace detail {

/// Calls visit(time, first node, count). The time is t unless the nodes have their own.
template <class Visit>
void for_runs_of_one_time(double t, const NodeBatch& nodes, const Visit& visit) {
    for (Index first = 0, end = nodes.count; first < nodes.count; first = end) {
        if (nodes.times != nullptr) {
            t = nodes.times[first];
            end = std::find_if(nodes.times + first + 1, nodes.times + nodes.count,
                               [t](double time) { return time != t; }) -
                  nodes.times;
        }
        visit(t, first, end - first);
    }
}

/// Sets f to a function void(double t, const Batch&).
template <class Function>
void set_batch_reaction(Reaction& reaction, Index species, Function function) {
    static_assert(std::is_invocable_v<const Function&, double, const Batch&>,
                  "a batch reaction takes (double t, const Batch& nodes) and is not mutable");
    require_function(function);
    reaction.takes_gradient = false;
    reaction.f = [f = std::move(function), species](double t, const NodeBatch& nodes,
                                                    const double* u, double* out) {
        for (Index s = 0; s < species; ++s) {
            std::fill_n(out + s * nodes.stride, nodes.count, 0.0);
        }
        for_runs_of_one_time(t, nodes, [&](double time, Index first, Index count) {
            NodeBatch run = nodes;
            run.count = count;
            run.positions += first;
            f(time, Batch(run, species, u + first, out + first));
        });
    };
}

} // namespace detail
} // namespace kryphi
