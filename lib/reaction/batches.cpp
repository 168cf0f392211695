#include "reaction/batches.hpp"

#include "core/bulk.hpp"
#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "reaction/diagnosis.hpp"
#include "reaction/error_scale.hpp"

namespace kryphi::detail {
namespace {

/// The values of a batch, over all species. With the rates they fit in the first-level cache.
constexpr Index values_per_batch = 1100;
constexpr Index least_nodes_per_batch = 64;

constexpr Index batches_in_sample = 16;

/// In bulk, the most values of a batch over all species, and the most entries of its Jacobian.
constexpr Index values_in_bulk = 4 * points_in_bulk;
constexpr Index entries_in_bulk = 256 * points_in_bulk;

/// That of the fewest equal batches which cover a run.
Index equal_stride(Index run_length, Index most) {
    return 8 * ceil_divide(run_length, 8 * ceil_divide(run_length, most));
}

} // namespace

Index nodes_in_bulk(Index species) {
    return std::clamp(std::min(values_in_bulk, entries_in_bulk / species) / species,
                      least_nodes_per_batch, points_in_bulk);
}

ReactionBatch::ReactionBatch(const Reaction& reaction, Index species, Index stride)
    : reaction_(&reaction), species_(species), stride_(stride),
      positions_(reaction.node_components * stride), u_(species * stride), rates_(species * stride),
      spare_((species + 1) * stride), amplification_(species, stride) {}

Index ReactionBatch::stride_for(Index run_length, Index species) {
    return equal_stride(run_length, std::max(least_nodes_per_batch, values_per_batch / species));
}

void ReactionBatch::load(const ReactingNodes& space, Range nodes, const double* state,
                         const double* boundary) {
    range_ = nodes;
    space.load_for_reaction(nodes, state, boundary, {stride_, positions_.data(), u_.data()});
}

void ReactionBatch::select(const ReactionBatch& from, std::span<const Index> nodes) {
    range_ = {0, std::ssize(nodes)};
    for (const auto array :
         {&ReactionBatch::positions_, &ReactionBatch::u_, &ReactionBatch::rates_}) {
        for (Index first = 0; first < (this->*array).size(); first += stride_) {
            std::transform(nodes.begin(), nodes.end(), &(this->*array)[first],
                           [&](Index i) { return (from.*array)[first + i]; });
        }
    }
}

void ReactionBatch::sample(double t, double* rates) {
    reaction_->f(t, batch(), u(), rates);
    evaluations += range_.count;
}

void ReactionBatch::evaluate(double t) {
    if (!reaction_->f) {
        std::fill_n(rates(), species_ * stride_, 0.0);
        return;
    }
    sample(t, rates());
    bool finite = true;
    vectorized([&] {
        for (Index s = 0; s < species_; ++s) {
            finite = finite && all_finite(range_.count, rates(s));
        }
    });
    if (!finite) {
        require_finite_rates(t, batch(), species_, u(), rates());
    }
}

// Differences go upwards, where a concentration stays valid.
void ReactionBatch::take_differences(double t, std::span<const double> least) {
    const Index n = range_.count;
    double* kept = &spare_[species_ * stride_];
    for (Index r = 0; r < species_; ++r) {
        double* moved = u(r);
        std::copy_n(moved, n, kept);
        vectorized([&] {
            assign(n, moved,
                   [kept, root = std::sqrt(epsilon), floor = least[r] + size_of_nothing](Index i) {
                       return kept[i] + root * (std::abs(kept[i]) + floor);
                   });
        });
        sample(t, spare_.data());
        vectorized([&] {
            assign(n, moved, [=](Index i) { return 1 / (moved[i] - kept[i]); });
            for (Index s = 0; s < species_; ++s) {
                assign(n, entry(s, r),
                       [moved, after = &spare_[s * stride_], f = rates(s)](Index i) {
                           return (after[i] - f[i]) * moved[i];
                       });
            }
        });
        std::copy_n(kept, n, moved);
    }
}

// A supplied derivative may be infinite where f is not, as that of a square root is at zero. And a
// difference may leave the domain of f. An iteration can do without such an entry.
void ReactionBatch::differentiate(double t, std::span<const double> least) {
    jacobian_.ensure(species_ * species_ * stride_);
    if (!reaction_->f) {
        std::fill_n(jacobian_.data(), jacobian_.size(), 0.0);
        return;
    }
    const auto finite = [this] {
        bool all = true;
        vectorized([&] {
            for (Index c = 0; c < species_ * species_; ++c) {
                all = all && all_finite(range_.count, entry(0, c));
            }
        });
        return all;
    };
    if (reaction_->jacobian) {
        reaction_->jacobian(t, batch(), u(), jacobian_.data());
        if (finite()) {
            return;
        }
    }
    take_differences(t, least);
    for (Index c = 0, count = finite() ? 0 : species_ * species_; c < count; ++c) {
        std::replace_if(
            entry(0, c), entry(0, c) + range_.count, [](double value) { return !is_finite(value); },
            0.0);
    }
}

// The largest entries stand for those of each node, which spares a square root for each.
void ReactionBatch::measure(double shift, JacobianSizes& sizes) {
    const Index n = range_.count;
    double* sum = spare_.data();
    sizes.sensitivity.resize(species_);
    vectorized([&] {
        for (Index s = 0; s < species_; ++s) {
            const double* own = entry(s, s);
            double radius = largest_of(n, [own](Index i) { return std::abs(own[i]); });
            sizes.growth = std::max(sizes.growth, largest_of(n, [own](Index i) { return own[i]; }));
            std::fill_n(sum, species_ > 1 ? n : 0, 0.0);
            for (Index r = 0; r < species_; ++r) {
                if (const double* forth = entry(s, r); r != s) {
                    radius += std::sqrt(largest_of(n, [forth, back = entry(r, s)](Index i) {
                        return std::abs(forth[i] * back[i]);
                    }));
                    assign(n, sum, [=, other = u(r)](Index i) {
                        return sum[i] + std::abs(forth[i] * other[i]);
                    });
                }
            }
            sizes.stiffness = std::max(sizes.stiffness, radius);
            sizes.sensitivity[s] =
                std::max(sizes.sensitivity[s],
                         largest_of(species_ > 1 ? n : 0, [=, rate = 1 / shift](Index i) {
                             return sum[i] / (rate + std::abs(own[i]));
                         }));
        }
    });
    sizes.amplification =
        species_ > 1 ? amplification_.raise(sizes.amplification, n, jacobian()) : sizes.growth;
}

bool ReactionBatch::falls_through_zero(Index s) const {
    double fall = 0;
    vectorized([&] {
        fall = largest_of(range_.count, [value = u(s), f = rates(s)](Index i) {
            const double rate = f[i];
            return value[i] == 0 ? -rate : 0;
        });
    });
    return fall > 0;
}

ReactionBatches::ReactionBatches(const ReactingNodes& space, const Reaction& reaction,
                                 Index run_length)
    : space_(space), reaction_(reaction),
      run_length_(std::max<Index>(1, run_length > 0 && !reaction.in_bulk ? run_length
                                                                         : space.reacting_nodes())),
      stride_(reaction.in_bulk ? equal_stride(run_length_, nodes_in_bulk(space.species_count()))
                               : ReactionBatch::stride_for(run_length_, space.species_count())),
      batches_per_run_(ceil_divide(run_length_, stride_)) {}

std::int64_t ReactionBatches::for_each(const double* state, const double* boundary,
                                       const Visit& visit, bool sample) {
    while (std::ssize(batches_) < thread_count()) {
        batches_.emplace_back(reaction_, space_.species_count(), stride_);
    }
    for (ReactionBatch& batch : batches_) {
        batch.evaluations = 0;
    }
    const Index all = space_.reacting_nodes() / run_length_ * batches_per_run_;
    const Index count = sample ? std::min(all, batches_in_sample) : all;
    for_reaction(reaction_, count, count * stride_, [&](Index k, int thread) {
        const Index number = count == all ? k : k * (all - 1) / (count - 1);
        const Index offset = number % batches_per_run_ * stride_;
        batches_[thread].load(space_,
                              {number / batches_per_run_ * run_length_ + offset,
                               std::min(stride_, run_length_ - offset)},
                              state, boundary);
        visit(batches_[thread], thread);
    });
    std::int64_t evaluations = 0;
    for (const ReactionBatch& batch : batches_) {
        evaluations += batch.evaluations;
    }
    return evaluations;
}

} // namespace kryphi::detail
