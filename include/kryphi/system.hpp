#pragma once

#include <kryphi/problem.hpp>

#include <array>

namespace kryphi {

namespace detail {

/// Throws unless the count is positive and within reason.
std::vector<Species> make_species(Index count);

/// What systems share, however their number of species is given. Setters return `Self`.
template <class Self> class SystemBase : public Model {
public:
    [[nodiscard]] const Grid& grid() const { return *description().grid; }
    [[nodiscard]] Index species_count() const { return std::ssize(description().species); }

    Species& species(Index index) {
        require_species(index, species_count());
        return model_data().species[static_cast<std::size_t>(index)];
    }

    /// In place of `reaction`, `void(double t, const Batch& nodes)`, which sets f at many nodes.
    template <class Function> Self& batch_reaction(Function f) {
        set_batch_reaction(model_data().reaction, species_count(), std::move(f));
        return static_cast<Self&>(*this);
    }

    /// Starts every species from an earlier solution with as many.
    Self& initial(const Solution& earlier) {
        if (earlier.species_count() != species_count()) {
            throw Error("the earlier solution has " + std::to_string(earlier.species_count()) +
                        " species, but the system has " + std::to_string(species_count()));
        }
        for (Index s = 0; s < species_count(); ++s) {
            species(s).initial(earlier.species(s));
        }
        return static_cast<Self&>(*this);
    }

protected:
    SystemBase(const Grid& grid, Index count) : Model({grid, make_species(count)}) {}
};

} // namespace detail

/// N coupled species, each with the coefficients and the sides of a Problem. A species without
/// diffusion or velocity needs no sides, and no flux passes those that it lacks.
template <std::size_t N> class System : public detail::SystemBase<System<N>> {
public:
    static_assert(N > 0, "a system needs a species");
    using State = std::array<double, N>;
    using Gradient = std::array<Point, N>;

    explicit System(const Grid& grid) : detail::SystemBase<System>(grid, N) {}

    /// f as `State(double t, Point p, State u)`, or with the Gradient as a fourth argument. Several
    /// threads call it at once.
    template <class Function> System& reaction(Function f) {
        detail::set_reaction<State, Gradient>(this->model_data().reaction, std::move(f));
        return *this;
    }

    /// The exact Jacobian as `std::array<State, N>(t, p, u)`, whose entry [s][r] is df_s/du_r.
    /// Optional.
    template <class Function> System& reaction_jacobian(Function f_u) {
        this->model_data().reaction.jacobian =
            detail::over_batches<std::array<State, N>, State>(std::move(f_u));
        return *this;
    }

    /// The exact gradient of each f_s at fixed u, as `std::array<Point, N>(t, p, u)`. Optional.
    template <class Function> System& reaction_gradient(Function f_p) {
        this->model_data().reaction.gradient =
            detail::over_batches<Gradient, State>(std::move(f_p));
        return *this;
    }

    /// F of each species, as `std::array<Point, N>(double t, Point p, State u, Gradient grad)`.
    /// Several threads call it at once.
    template <class Function> System& flux(Function f, Advection advection = Advection::centred) {
        this->model_data().flux =
            detail::over_batches_with_gradient<Gradient, State, Gradient>(std::move(f));
        this->model_data().flux_advection = advection;
        return *this;
    }
};

/// A System whose number of species is known only at run time. Its callbacks take u as a
/// `std::span<const double>` and grad u as a `std::span<const Point>`. They write to a last span,
/// which holds zeros at first.
class DynamicSystem : public detail::SystemBase<DynamicSystem> {
public:
    DynamicSystem(const Grid& grid, Index species) : SystemBase(grid, species) {}

    /// `void(double t, Point p, u, std::span<double> f)`, or with grad u before f.
    template <class Function> DynamicSystem& reaction(Function f) {
        constexpr bool plain =
            std::is_invocable_v<Function&, double, Point, Values, std::span<double>>;
        model_data().reaction.f = over_nodes<double, !plain>(std::move(f), species_count());
        model_data().reaction.takes_gradient = !plain;
        return *this;
    }

    /// `void(t, p, u, std::span<double> jacobian)`, with df_s/du_r at s species_count() + r.
    /// Optional.
    template <class Function> DynamicSystem& reaction_jacobian(Function f_u) {
        model_data().reaction.jacobian =
            over_nodes<double, false>(std::move(f_u), species_count() * species_count());
        return *this;
    }

    /// `void(double t, Point p, u, grad, std::span<Point> flux)`
    template <class Function>
    DynamicSystem& flux(Function f, Advection advection = Advection::centred) {
        model_data().flux = over_nodes<Point, true>(std::move(f), species_count());
        model_data().flux_advection = advection;
        return *this;
    }

private:
    using Values = std::span<const double>;

    template <class Result, bool WithGradient, class Function>
    [[nodiscard]] detail::BatchFunction over_nodes(Function function, Index results) const {
        detail::require_function(function);
        return [f = std::move(function), species = species_count(),
                results](double t, const detail::NodeBatch& nodes, const double* u, double* out) {
            detail::for_gathered_nodes<Result>(t, nodes, species, u, WithGradient, results, out,
                                               [&](double time, Point p, Values values,
                                                   [[maybe_unused]] std::span<const Point> grad,
                                                   std::span<Result> result) {
                                                   if constexpr (WithGradient) {
                                                       f(time, p, values, grad, result);
                                                   } else {
                                                       f(time, p, values, result);
                                                   }
                                               });
        };
    }
};

} // namespace kryphi
