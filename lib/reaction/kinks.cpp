#include "reaction/kinks.hpp"

#include "core/loops.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// A derivative can hide a correction once the shift times it is beyond this. It ends nearby if it
/// is the second times a secant.
constexpr double hiding_stiffness = 10;
constexpr double contrast_of_kink = 4;

/// That secant spans this many times the error of the iteration, which is more than a predictor
/// misses by, and at least the second part of the species.
constexpr double errors_in_secant = 100;
constexpr double shortest_secant = 1e-3;

/// A kink or a jump is placed to this part of the error of the iteration, but no better than the
/// second part of u, below which a difference has too few digits.
constexpr double resolved_part = 0.03;
constexpr double finest_part = 1e-12;

/// Slopes differ if they do by this part of themselves, and by the second of their row.
constexpr double notable_difference = 0.1;
constexpr double noise_of_row = 1e-3;

/// A wall is sought within this part of the species. The bisections of the logarithm of its
/// distance leave 2% of that.
constexpr double farthest_wall = 0.05;
constexpr int wall_bisections = 10;

KRYPHI_KERNEL double finest_move(double error, double u) {
    return std::max(resolved_part * error, finest_part * std::abs(u));
}

/// With all else fixed, a move of one value changes its defect by shift change - move.
KRYPHI_KERNEL bool turns(double defect, double length, double shift, double change) {
    return std::abs(defect) - length + shift * (defect < 0 ? -change : change) < 0;
}

} // namespace

Kinks::Kinks(const Reaction& reaction, Index species, Index stride)
    : species_(species), stride_(stride), positions_(max_axes * stride),
      transport_(species * stride), changes_(species * stride), other_changes_(species * stride),
      kept_(stride), moves_(stride), other_moves_(stride), sums_(2 * stride),
      few_(reaction, species, stride), defects_(stride), near_(stride), far_(stride) {
    walled_.reserve(stride);
}

// Outside the domain of f a change is NaN, which fails every comparison below.
void Kinks::probe(ReactionBatch& batch, const Step& step, Index r, double* moves, double* changes) {
    const Index n = batch.nodes().count;
    double* u = batch.u(r);
    double* kept = kept_.data();
    std::copy_n(u, n, kept);
    vectorized([=, floor = step.floors[r]] {
        assign(n, u, [=](Index i) { return std::max(floor, kept[i] + moves[i]); });
        assign(n, moves, [=](Index i) { return u[i] - kept[i]; });
    });
    batch.sample(step.t, changes);
    std::copy_n(kept, n, u);
    vectorized([&] {
        for (Index s = 0; s < species_; ++s) {
            double* f = changes + s * stride_;
            assign(n, f, [f, before = batch.rates(s)](Index i) { return f[i] - before[i]; });
        }
    });
}

bool Kinks::find(ReactionBatch& batch, const Step& step) {
    const Index n = batch.nodes().count;
    double* moves = moves_.data();
    for (Index r = 0; r < species_; ++r) {
        const double* slope = batch.entry(r, r);
        const double* change = &changes_[r * stride_];
        const auto hides = [&](double own) { return -step.shift * own > hiding_stiffness; };
        if (std::none_of(slope, slope + n, hides)) {
            continue;
        }
        const double span =
            std::max(errors_in_secant * step.errors[r], shortest_secant * step.sizes[r]);
        for (const double move : {span, -span}) {
            // Half way down to zero, a power of u keeps much of its slope.
            assign(n, moves, [move, u = batch.u(r), floor = step.floors[r]](Index i) {
                return std::max(move, (floor - u[i]) / 2);
            });
            probe(batch, step, r, moves, changes_.data());
            for (Index i = 0; i < n; ++i) {
                if (hides(slope[i]) && std::abs(moves[i]) > finest_move(step.errors[r], 0) &&
                    contrast_of_kink * change[i] / moves[i] > slope[i]) {
                    return true;
                }
            }
        }
    }
    return false;
}

// They go to `changes_`. A whole column comes from one side, so that the Jacobian conserves what
// the reaction does.
void Kinks::set_milder_slopes(ReactionBatch& batch, const Step& step, Index r) {
    const Index n = batch.nodes().count;
    const auto take_side = [&](double sign, double* moves, double* slopes, double* steepness) {
        vectorized([=, u = batch.u(r), error = step.errors[r]] {
            assign(n, moves, [=](Index i) { return sign * finest_move(error, u[i]); });
        });
        probe(batch, step, r, moves, slopes);
        std::fill_n(steepness, n, 0.0);
        vectorized([&] {
            for (Index s = 0; s < species_; ++s) {
                double* slope = slopes + s * stride_;
                assign(n, slope, [=](Index i) { return slope[i] / moves[i]; });
                assign(n, steepness, [=, unit = 1 / step.errors[s]](Index i) {
                    return steepness[i] + unit * std::abs(slope[i]);
                });
            }
        });
    };
    double* above = sums_.data();
    double* below = above + stride_;
    take_side(1, moves_.data(), changes_.data(), above);
    take_side(-1, other_moves_.data(), other_changes_.data(), below);
    vectorized([&] {
        for (Index s = 0; s < species_; ++s) {
            double* up = &changes_[s * stride_];
            assign(n, up, [=, down = &other_changes_[s * stride_]](Index i) {
                const double upper = up[i];
                const double lower = down[i];
                return below[i] < above[i] ? lower : upper;
            });
        }
    });
}

// Elsewhere the derivative stays, since it has more digits.
bool Kinks::soften(ReactionBatch& batch, const Step& step) {
    const Index n = batch.nodes().count;
    double* least = sums_.data();
    double* differs = least + stride_;
    double found = 0;
    for (Index r = 0; r < species_; ++r) {
        set_milder_slopes(batch, step, r);
        std::fill_n(differs, n, 0.0);
        vectorized([&] {
            for (Index s = 0; s < species_; ++s) {
                std::fill_n(least, n, notable_difference * step.errors[s] / step.shift);
                for (Index q = 0; q < species_; ++q) {
                    const double part = q == r ? notable_difference : noise_of_row;
                    assign(n, least,
                           [least, own = batch.entry(s, q), unit = part * step.errors[q]](Index i) {
                               return least[i] + unit * std::abs(own[i]);
                           });
                }
                assign(n, differs,
                       [=, own = batch.entry(s, r), mild = &changes_[s * stride_],
                        unit = step.errors[r]](Index i) {
                           const double so_far = differs[i];
                           return unit * std::abs(mild[i] - own[i]) > least[i] ? 1 : so_far;
                       });
            }
            for (Index s = 0; s < species_; ++s) {
                double* own = batch.entry(s, r);
                assign(n, own, [=, mild = &changes_[s * stride_]](Index i) {
                    const double old = own[i];
                    const double milder = mild[i];
                    return differs[i] > 0 ? milder : old;
                });
            }
            found += largest_of(n, [differs](Index i) { return differs[i]; });
        });
    }
    return found > 0;
}

// If Newton's method cycles across a wall, then from one of its sides the defect turns half way.
void Kinks::find_walls(ReactionBatch& batch, const Step& step, Index r) {
    const Index n = batch.nodes().count;
    double* defects = defects_.data();
    double* far = far_.data();
    const double longest = farthest_wall * step.sizes[r];
    vectorized([&, shift = step.shift] {
        assign(n, defects, [shift, f = batch.rates(r), rest = &transport_[r * stride_]](Index i) {
            return rest[i] + shift * f[i];
        });
        assign(n, far, [=, slope = batch.entry(r, r)](Index i) {
            const double newton = std::abs(defects[i]) / (1 - shift * std::min(0.0, slope[i]));
            return std::min(longest, newton / 2);
        });
        assign(n, moves_.data(), [=](Index i) { return std::copysign(far[i], defects[i]); });
    });
    probe(batch, step, r, moves_.data(), changes_.data());
    walled_.clear();
    for (Index i = 0; i < n; ++i) {
        if (turns(defects[i], far[i], step.shift, changes_[r * stride_ + i])) {
            const Index k = std::ssize(walled_);
            near_[k] = finest_move(step.errors[r], batch.u(r)[i]);
            if (far[i] > near_[k]) {
                defects[k] = defects[i];
                far[k] = far[i];
                walled_.push_back(i);
            }
        }
    }
}

// It leaves the moves to the far side of each wall, and their changes.
void Kinks::place_walls(const Step& step, Index r) {
    const Index n = std::ssize(walled_);
    double* near = near_.data();
    double* far = far_.data();
    double* middle = sums_.data();
    const auto move_by = [&](const double* lengths) {
        assign(n, moves_.data(), [&](Index k) { return std::copysign(lengths[k], defects_[k]); });
        probe(few_, step, r, moves_.data(), changes_.data());
    };
    for (int bisection = 0; bisection < wall_bisections; ++bisection) {
        vectorized([=] {
            assign(n, middle, [=](Index k) { return near[k] * std::sqrt(far[k] / near[k]); });
        });
        move_by(middle);
        for (Index k = 0; k < n; ++k) {
            const bool past = turns(defects_[k], middle[k], step.shift, changes_[r * stride_ + k]);
            (past ? far : near)[k] = middle[k];
        }
    }
    move_by(far);
}

bool Kinks::brake(ReactionBatch& batch, const Step& step) {
    bool found = false;
    for (Index r = 0; r < species_; ++r) {
        find_walls(batch, step, r);
        if (walled_.empty()) {
            continue;
        }
        found = true;
        few_.select(batch, walled_);
        place_walls(step, r);
        batch.evaluations += std::exchange(few_.evaluations, 0);
        for (Index k = 0; k < std::ssize(walled_); ++k) {
            const double move = std::copysign(far_[k], defects_[k]);
            const double slope = batch.entry(r, r)[walled_[k]];
            const double wanted = (1 - defects_[k] / move) / step.shift;
            const double weight = (wanted - slope) / (changes_[r * stride_ + k] - slope * move);
            for (Index s = 0; s < species_ && is_finite(weight); ++s) {
                double& entry = batch.entry(s, r)[walled_[k]];
                entry += weight * (changes_[s * stride_ + k] - entry * move);
            }
        }
    }
    return found;
}

} // namespace kryphi::detail
