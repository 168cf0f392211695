#include "time/adams/adams.hpp"

#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "core/stopwatch.hpp"

namespace kryphi::detail {
namespace {

using V = Vectors<double>;

/// A smaller square of a correction is too near to underflow to divide by.
constexpr double least_square = 1e-280;

/// Of each of a dozen vectors, so that they fit in the first-level cache together.
constexpr Index history_tile = 256;

/// Calls the kernel(first, count) on tiles that cover [0, size), on all threads.
template <class Kernel> void for_tiles(Index size, const Kernel& kernel) {
    for_segments(size, [&](Index begin, Index end) {
        vectorized([&] {
            for (Index first = begin; first < end; first += history_tile) {
                kernel(first, std::min(history_tile, end - first));
            }
        });
    });
}

} // namespace

Adams::Adams(const RunContext& context)
    : context_(context), size_(context.space.state_size()),
      corrects_twice_(context.space.species_count() > 1 && context.options.tolerance == 0),
      flow_(context.space, context.reaction, context.options), g_(context.space.boundary().size()),
      differences_(most_points + 1) {
    for (Index s = 0; s < context.space.species_count(); ++s) {
        has_modes_ = species_.emplace_back(context, s).uses_modes() || has_modes_;
    }
    times_.reserve(most_points + 2);
    if (context.space.transport() != nullptr) {
        equations_.emplace(context);
    }
}

Adams::Polynomial Adams::newton(Index i) const {
    Polynomial product{1};
    for (Index l = 0; l < i; ++l) {
        for (Index j = l + 1; j >= 0; --j) {
            product[j] = (times_[0] - times_[l]) * product[j] + (j > 0 ? product[j - 1] : 0);
        }
    }
    return product;
}

void Adams::set_rates(const StepBounds& bounds, double t, const double* state, double* rates) {
    SolveStats& stats = context_.stats;
    t = std::min(std::max(t, bounds.earliest), bounds.latest);
    {
        const Stopwatch watch(stats.seconds.boundary);
        context_.space.boundary().evaluate(t, g_.data());
    }
    if (equations_) {
        equations_->set_time(t);
        equations_->remainder(state, rates, linear_rates_.ensure(size_));
    } else if (context_.reaction.f) {
        const Stopwatch watch(stats.seconds.reaction);
        flow_.rates(t, state, g_.data(), rates);
        stats.reaction_evaluations += context_.space.team().total(context_.space.reacting_nodes());
    } else {
        V::zero(size_, rates);
    }
}

/// From f to N as working vectors, with the boundary data of the last rates.
void Adams::complete_forcing(double* rates) {
    for (AdamsSpecies& species : species_) {
        species.add_boundary(g_.data(), rates);
        species.to_working(rates, rates);
    }
}

/// `rates` is f after the last correction, and `rates_` before it.
void Adams::measure_stiffness(double step, const double* rates) {
    const Segments segments(size_);
    std::vector<std::array<double, 3>> parts(segments.count());
    parallel_for(segments.count(), size_, [&](Index k, int) {
        vectorized([&] {
            for (Index first = segments.begin(k); first < segments.end(k); first += tile_length) {
                const Index count = std::min(tile_length, segments.end(k) - first);
                const double* c = &correction_[first];
                parts[k][0] += dot(count, c, c);
                const auto change = [after = rates + first, before = &rates_[first]](Index i) {
                    return after[i] - before[i];
                };
                parts[k][1] += sum_of(count, [=](Index i) { return change(i) * c[i]; });
                parts[k][2] +=
                    equations_ ? sum_of(count, [=](Index i) { return change(i) * change(i); }) : 0;
            }
        });
    });
    std::array<double, 3> sums{};
    for (const std::array<double, 3>& part : parts) {
        std::transform(part.begin(), part.end(), sums.begin(), sums.begin(), std::plus<>());
    }
    context_.space.team().reduce(sums, {});
    // A flux turns a disturbance where a reaction would damp it, which limits the steps as much.
    const double stiffness =
        equations_ ? -step * std::sqrt(sums[2] / sums[0]) : step * sums[1] / sums[0];
    stiffness_ = sums[0] > least_square && is_finite(stiffness) ? stiffness : 0;
}

void Adams::record(const StepBounds& bounds, double t, const double* in) {
    in_ = in;
    if (recorded_) {
        return;
    }
    const Index kept = std::min<Index>(points(), context_.options.order - 1);
    double* newest = differences_[kept].ensure(size_); // The oldest difference is no longer needed.
    set_rates(bounds, t, in, newest);
    const Stopwatch watch(context_.stats.seconds.linear);
    if (stepped_) {
        measure_stiffness(t - times_[0], newest);
    } else if (has_modes_) {
        for (AdamsSpecies& species : species_) {
            species.to_working(in, working_.ensure(size_));
        }
    }
    complete_forcing(newest);
    context_.space.team().check(); // The history changes on all members or on none.
    std::rotate(differences_.begin(), differences_.begin() + kept, differences_.begin() + kept + 1);
    times_.resize(kept);
    times_.insert(times_.begin(), t);
    for_tiles(size_, [&](Index first, Index count) KRYPHI_KERNEL {
        for (Index i = 1; i <= kept; ++i) {
            double* old = &differences_[i][first];
            assign(count, old,
                   [old, lower = &differences_[i - 1][first], inverse = 1 / (t - times_[i])](
                       Index k) { return inverse * (lower[k] - old[k]); });
        }
    });
    recorded_ = true;
    fresh_ = stepped_;
}

void Adams::evaluate(double k, bool correction, double* out) {
    for (AdamsSpecies& species : species_) {
        species.evaluate(k, columns_, correction, out);
    }
    ++context_.stats.linear_substeps;
}

// p^(j)(t) draws on the differences of order j and above. The first and the last need no sum. The
// others go where the vectors of the correction are going to be.
void Adams::predict(double k, Index q, double* out) {
    columns_.assign({Column<double>::dense(has_modes_ ? working_.data() : in_),
                     Column<double>::dense(differences_[0].data())});
    inputs_.clear();
    for (Index i = 0; i < q; ++i) {
        inputs_.push_back(differences_[i].data());
    }
    const std::array<Buffer<double>*, most_points - 2> rooms{&correction_, &rates_, &scratch_,
                                                             spare_.data(), &spare_[1]};
    std::array<Polynomial, most_points> weights{};
    for (Index j = 1; j < q; ++j) {
        columns_.push_back(
            Column<double>::dense(j + 1 < q ? rooms[j - 1]->ensure(size_) : inputs_[j]));
        columns_.back().factor = 1 / taylor_weight(1, j);
        for (Index i = j + 1; i < q; ++i) {
            weights[j][i] = newton(i)[j];
        }
    }
    for_tiles(q > 2 ? size_ : 0, [&](Index first, Index count) KRYPHI_KERNEL {
        for (Index j = 1; j + 1 < q; ++j) {
            double* sum = rooms[j - 1]->data();
            assign(count, sum + first,
                   [own = inputs_[j] + first, next = inputs_[j + 1] + first,
                    weight = weights[j][j + 1]](Index i) { return own[i] + weight * next[i]; });
            add_combination(first, count, q - j - 2, weights[j].data() + j + 2,
                            inputs_.data() + j + 2, sum);
        }
    });
    evaluate(k, false, out);
}

// `rates` is f at the predicted value, and may be the scratch vector.
void Adams::correct(double k, Index q, const double* rates) {
    Polynomial weights{};
    double at_end = 1;
    for (Index i = 0; i < q; ++i) {
        weights[i] = -at_end;
        at_end *= k + (times_[0] - times_[i]);
    }
    double* defect = scratch_.ensure(size_);
    if (has_modes_) {
        V::scale(size_, 1, rates, defect);
        complete_forcing(defect);
        V::combine(size_, defect, inputs_, weights.data(), defect);
    } else {
        V::combine(size_, rates, inputs_, weights.data(), defect);
        complete_forcing(defect);
    }
    const Polynomial shape = newton(q);
    columns_.assign(1, {});
    for (Index j = 0; j <= q; ++j) {
        columns_.push_back({defect, false, {}, shape[j] / taylor_weight(1, j) / at_end});
    }
    evaluate(k, true, correction_.ensure(size_));
}

void Adams::step(const StepBounds& bounds, double end, Index q, Buffer<double>& out) {
    assert(recorded_ && q >= 1 && q <= points());
    const double k = end - times_[0];
    fresh_ = false;
    double& seconds = context_.stats.seconds.linear;
    {
        const Stopwatch watch(seconds);
        double* predicted = (has_modes_ ? next_working_ : out).ensure(size_);
        predict(k, q, predicted);
        for (AdamsSpecies& species : species_) {
            species.to_plain(predicted, out.ensure(size_));
            species.tidy(out.data());
        }
    }
    const Index passes = corrects_twice_ ? 2 : 1;
    for (Index pass = 1; pass <= passes; ++pass) {
        double* rates = (pass == 1 ? rates_ : scratch_).ensure(size_);
        set_rates(bounds, end, out.data(), rates);
        const Stopwatch watch(seconds);
        if (pass > 1) {
            V::add(size_, -1, correction_.data(), out.data());
        }
        correct(k, q, rates);
        if (pass == passes && has_modes_) {
            V::add(size_, 1, correction_.data(), next_working_.data());
        }
        for (AdamsSpecies& species : species_) {
            species.to_plain(correction_.data(), correction_.data());
        }
        V::add(size_, 1, correction_.data(), out.data());
        for (AdamsSpecies& species : species_) {
            species.tidy(out.data());
        }
    }
}

void Adams::commit(bool changed) {
    std::swap(working_, next_working_);
    recorded_ = false;
    stepped_ = !changed;
}

void Adams::restart() {
    times_.clear();
    recorded_ = false;
    stepped_ = false;
}

double Adams::term_size(Index species, Index q, double k) {
    assert(q < points());
    const Polynomial shape = newton(q);
    double mean = 0;
    for (Index j = q; j >= 0; --j) {
        mean = k * mean + shape[j] / static_cast<double>(j + 1);
    }
    return mean * species_[species].damped_norm(k, differences_[q].data());
}

void Adams::archive(Archive& archive) {
    Index count = points();
    archive.count(count, most_points + 1);
    archive.count(recorded_, count > 0 ? 1 : 0);
    archive.count(stepped_, count > 0 ? 1 : 0);
    archive.number(stiffness_);
    times_.resize(count);
    archive.numbers(times_);
    for (Index i = 0; i < count; ++i) {
        archive.state(differences_[i].ensure(size_), size_, nullptr);
    }
    bool has_working = (recorded_ || stepped_) && (has_modes_ || archive.version() == 1);
    if (archive.version() > 1) {
        archive.count(has_working, 1);
    }
    if (has_working) {
        archive.state((has_modes_ ? working_ : scratch_).ensure(size_), size_, nullptr);
    }
    if (stepped_ && !recorded_) {
        archive.state(rates_.ensure(size_), size_, nullptr);
        archive.state(correction_.ensure(size_), size_, nullptr);
    }
    // A0 follows from the initial state, and the history means nothing beside another.
    for (Index s = 0; s < std::ssize(species_) && equations_; ++s) {
        const double own = equations_->linear_part(s).traits().norm.value_or(0);
        double saved = own;
        archive.number(saved);
        if (saved != own) {
            restart();
        }
    }
    // A history of modes means nothing to a run without transforms, nor the reverse.
    for (const AdamsSpecies& species : species_) {
        bool modes = species.uses_modes();
        archive.count(modes, 1);
        if (modes != species.uses_modes() || (modes && !has_working)) {
            restart();
        }
    }
}

} // namespace kryphi::detail
