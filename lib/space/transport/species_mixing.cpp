#include "space/transport/species_mixing.hpp"

#include "core/bulk.hpp"
#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "linalg/vectors.hpp"

namespace kryphi::detail {
namespace {

/// P of a parabolic system has positive pivots. With a lesser one, a node's species stay apart.
constexpr double least_pivot = 1e-3;

/// Gauss-Jordan elimination in place. False if a pivot is too small.
bool invert_block(Index m, double* a) {
    for (Index p = 0; p < m; ++p) {
        if (!(a[p * m + p] > least_pivot)) {
            return false;
        }
        const double inverse = 1 / std::exchange(a[p * m + p], 1);
        std::transform(a + p * m, a + (p + 1) * m, a + p * m,
                       [=](double x) { return inverse * x; });
        for (Index s = 0; s < m; ++s) {
            const double factor = s != p ? std::exchange(a[s * m + p], 0) : 0;
            for (Index r = 0; r < m && factor != 0; ++r) {
                a[s * m + r] -= factor * a[p * m + r];
            }
        }
    }
    return true;
}

} // namespace

SpeciesMixing::SpeciesMixing(const Space& space, std::span<const AxialRows> rows,
                             std::span<const LocalColumn> columns)
    : space_(space), volumes_(space.transport()->volumes()), species_(space.species_count()),
      nodes_(space.reacting_nodes()), inverse_(species_ * species_ * nodes_), sources_(species_) {
    Vectors<double>::zero(inverse_.size(), inverse_.data());
    for (Index s = 0; s < species_; ++s) {
        set_ratios(s, rows[s], columns);
    }
    for (Index s = 0; s < species_; ++s) {
        add_decay(s);
    }
    add_walls(columns);
    invert();
    for (Index c = 0; c < species_ * species_; ++c) {
        const double* q = entry(inverse_, c / species_, c % species_);
        if (std::any_of(q, q + nodes_, [](double value) { return value != 0; })) {
            sources_[c % species_].push_back(c / species_);
        }
    }
}

double* SpeciesMixing::entry(const Buffer<double>& arrays, Index s, Index r) const {
    return &arrays[(s * species_ + r) * nodes_];
}

double* SpeciesMixing::local(Index s, Index r) {
    if (local_.size() == 0) {
        Vectors<double>::zero(inverse_.size(), local_.ensure(inverse_.size()));
    }
    return entry(local_, s, r);
}

/// Calls visit(run of s, run of r) on the nodes of a row where both are unknown.
template <class Visit>
void SpeciesMixing::for_common_runs(Index row, Index s, Index r, const Visit& visit) const {
    for (const NodeRun& own : volumes_.runs.in_row(s, row)) {
        for (const NodeRun& other : volumes_.runs.in_row(r, row)) {
            if (const NodeRun common = own.within(other.nodes); common.nodes.count > 0) {
                visit(common, other.within(own.nodes));
            }
        }
    }
}

// Without diffusion of its own, a species' rows cannot stand for those of another.
void SpeciesMixing::set_ratios(Index s, const AxialRows& own,
                               std::span<const LocalColumn> columns) {
    const Box& box = volumes_.runs.box();
    std::fill_n(entry(inverse_, s, s), nodes_, 1.0);
    parallel_for(box.rows(), species_ * nodes_, [&](Index row, int) {
        for (Index r = 0; r < species_; ++r) {
            for_common_runs(row + 1, s, r, [&](const NodeRun& run, const NodeRun&) {
                for (Index i = 0; i < run.nodes.count && r != s; ++i) {
                    const Index place = row * box.row_length() + run.nodes.first - 1 + i;
                    double sum = 0;
                    double magnitudes = 0;
                    for (int side = 0; side < 2 * volumes_.axes(); ++side) {
                        sum += own.couplings[side][place];
                        magnitudes += std::abs(own.couplings[side][place]);
                    }
                    const double centre = columns[s].centres[run.unknown + i];
                    entry(inverse_, s, r)[run.offset + i] =
                        2 * sum > magnitudes && centre < 0
                            ? columns[r].centres[run.unknown + i] / centre
                            : 0;
                }
            });
        }
    });
}

void SpeciesMixing::add_decay(Index s) {
    const SpeciesGrid& species = volumes_.species[s];
    const NodeParameters& parameters = space_.parameters();
    if (species.data().decay.constant() == 0.0) {
        return;
    }
    for_samples(std::ssize(volumes_.runs.of(s)), [&](Index number) {
        const NodeRun& run = volumes_.runs.of(s)[number];
        const Node first = volumes_.runs.first_node(run);
        for (Index i = 0, k = run.offset; i < run.nodes.count; ++i, ++k) {
            const std::optional<double>& constant = species.data().decay.constant();
            const double rate =
                (constant ? *constant : species.decay(species.position(moved(first, 0, i)))) *
                (parameters.capacities > 0 ? space_.parameter(parameters.inverse_capacity(s))[k]
                                           : 1 / species.capacity({}));
            for (Index r = 0; r < species_; ++r) {
                local(s, r)[k] = r != s ? rate * entry(inverse_, s, r)[k] : 0;
            }
        }
    });
}

// There the sums of the rows are the wall's, and only the couplings are diffusion.
void SpeciesMixing::add_walls(std::span<const LocalColumn> columns) {
    for (int side = 0; side <= rim_side; ++side) {
        for (const Outlet& outlet : volumes_.patches[side].outlets) {
            const Index s = outlet.species;
            const Index k = outlet.from.unknown;
            const Index node = outlet.from.reacting;
            const auto couplings = [&](Index r) {
                return columns[r].sums[k] - columns[r].centres[k];
            };
            for (Index r = 0; r < species_ && volumes_.species[s].condition(side)->inflow.of_all;
                 ++r) {
                double& ratio = entry(inverse_, s, r)[node];
                ratio =
                    r != s && ratio != 0 && couplings(s) > 0 ? couplings(r) / couplings(s) : ratio;
                local(s, r)[node] = columns[r].sums[k] - columns[s].sums[k] * ratio;
            }
        }
    }
}

void SpeciesMixing::invert() {
    const Index entries = species_ * species_;
    std::vector<double> blocks(thread_count() * (entries + 8));
    const Segments segments(nodes_);
    parallel_for(segments.count(), entries * nodes_, [&](Index segment, int thread) {
        double* block = &blocks[thread * (entries + 8)];
        for (Index k = segments.begin(segment); k < segments.end(segment); ++k) {
            for (Index c = 0; c < entries; ++c) {
                block[c] = inverse_[c * nodes_ + k];
            }
            const bool regular = invert_block(species_, block);
            for (Index c = 0; c < entries; ++c) {
                inverse_[c * nodes_ + k] = regular ? block[c] : c % (species_ + 1) == 0 ? 1 : 0;
            }
        }
    });
}

void SpeciesMixing::transform(Range nodes, double shift, const double* jacobian, Index stride,
                              double* out) const {
    const Index m = species_;
    vectorized([&, n = nodes.count, rate = 1 / shift] {
        for (Index s = 0; s < m; ++s) {
            for (Index r = 0; r < m; ++r) {
                double* sum = out + (s * m + r) * stride;
                assign(n, sum, [=, q = entry(inverse_, s, r) + nodes.first](Index i) {
                    return rate * ((s == r ? 1 : 0) - q[i]);
                });
                for (const Index k : sources_[r]) {
                    for (const double* factor :
                         {jacobian != nullptr ? jacobian + (s * m + k) * stride : nullptr,
                          local_.size() > 0
                              ? static_cast<const double*>(entry(local_, s, k) + nodes.first)
                              : nullptr}) {
                        assign(factor != nullptr ? n : 0, sum,
                               [=, q = entry(inverse_, k, r) + nodes.first](Index i) {
                                   return sum[i] + factor[i] * q[i];
                               });
                    }
                }
            }
        }
    });
}

void SpeciesMixing::unmix(const double* w, const CorrectionSink& sink) {
    const Box& box = volumes_.runs.box();
    while (std::ssize(rows_) < thread_count()) {
        rows_.emplace_back(box.row_length());
    }
    parallel_for(box.rows(), species_ * nodes_, [&](Index row, int thread) {
        double* sums = rows_[thread].data();
        for (Index s = 0; s < species_; ++s) {
            std::fill_n(sums, box.row_length(), 0.0);
            for (Index r = 0; r < species_; ++r) {
                if (!std::binary_search(sources_[r].begin(), sources_[r].end(), s)) {
                    continue;
                }
                for_common_runs(row + 1, s, r, [&](const NodeRun& run, const NodeRun& other) {
                    vectorized([&, sum = sums + run.nodes.first - 1] {
                        assign(run.nodes.count, sum,
                               [sum, q = entry(inverse_, s, r) + run.offset,
                                x = w + other.unknown](Index i) { return sum[i] + q[i] * x[i]; });
                    });
                });
            }
            for (const NodeRun& run : volumes_.runs.in_row(s, row + 1)) {
                sink(s, {run.unknown, run.nodes.count}, sums + run.nodes.first - 1, thread);
            }
        }
    });
}

} // namespace kryphi::detail
