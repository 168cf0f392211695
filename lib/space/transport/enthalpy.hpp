#pragma once

// Where c depends on u, BDF is taken of H, the integral of c over u. With the weights a_j of the
// past states, a step solves
//
//     E(u) = H(u) - the sum of a_j H(u_j) = shift c U'.
//
// That conserves the total of H, and no step can pass a latent heat without paying for it.

#include "core/archive.hpp"
#include "space/transport/capacity_integrals.hpp"
#include "space/transport/transport.hpp"

namespace kryphi::detail {

class Enthalpy {
public:
    /// The space has a Transport, and must outlive this. `tolerance` is that of the steps.
    Enthalpy(const Space& space, double tolerance);

    /// Begins a step to the time t. The past states are newest first, and each has its a_j.
    /// `errors` are what the iteration may leave of each species.
    void begin(double t, std::span<const double* const> past, std::span<const double> weights,
               const double* guess, std::span<const double> errors);

    /// Takes E to the next iterate, which it holds back from leaping over a peak. Returns whether
    /// any capacity has changed notably.
    bool advance(double* u);

    /// The equations have 1 / c0 among the space's parameters, for a c0 that need not be the
    /// present one. This returns the psi that makes them those of H, and sets the ratios c / c0.
    const double* psi_for(const double* psi);
    [[nodiscard]] bool ratios_are_extreme() const { return extreme_; }

    /// For each thread and species, the most by which the formula in H / c differs from that in u,
    /// which has this psi. That is the difference of their errors.
    [[nodiscard]] std::vector<double> gaps_to(const double* psi) const;

    /// Adds what c differs by to a Jacobian, laid out as in NodeBatch.
    void add_to_jacobian(Range nodes, double shift, double* jacobian, Index stride) const;

    /// Returns the ratios times a vector. That takes the room of psi.
    const double* scaled(const double* v);

    /// Samples the ways of the nodes between two states. Returns whether they show a peak that the
    /// integrals did not reckon with. In a first step all values are new.
    bool finds_new_peak(double t, const double* before, const double* after, Index steps,
                        bool first);

    /// Whether the iterates have gone far and come back where c is rough. One way may then have met
    /// a peak that the other missed.
    [[nodiscard]] bool has_strayed() const;

    /// Infinite unless the species has shown a peak.
    [[nodiscard]] double narrowest_peak(Index s) const { return peaks_[s].width; }

    [[nodiscard]] bool has_peaks() const {
        return std::any_of(peaks_.begin(), peaks_.end(), std::mem_fn(&Peaks::any));
    }

    void archive(Archive& archive);

private:
    void prepare(double t, const double* state);
    Peaks search(const PeakSearch::Step& step, bool first);
    template <class Visit> void for_tiles(const Visit& visit);
    template <class Visit> void for_runs(const Visit& visit) const;

    const Space& space_;
    Transport& transport_;
    double tolerance_;
    std::vector<Index> species_; ///< Those whose capacity depends on t or u.
    std::vector<Box> rows_;      ///< In bulk, they take the place of the tiles.
    bool takes_others_ = false;
    std::vector<Peaks> peaks_;
    double time_ = 0;
    const double* start_ = nullptr; ///< The newest past state.
    std::vector<double> errors_;
    bool fresh_ = false; ///< Whether the iterate is still the guess.
    bool extreme_ = false;
    std::deque<CapacityIntegrals> workers_;
    std::deque<PeakSearch> searches_;
    Buffer<double> iterate_, excess_, capacities_, psi_;
    Buffer<double> ratios_; ///< At the reacting nodes, for each of those species.
};

} // namespace kryphi::detail
