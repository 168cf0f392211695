#include "space/transport/linearization.hpp"

#include "core/fail.hpp"
#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "linalg/solvers/pattern_solver.hpp"

#include <numbers>
#include <numeric>

namespace kryphi::detail {
namespace {

/// An increment is 2 to the power of minus this times a size, which balances rounding against
/// curvature. No smaller size than the second is safe to divide by.
constexpr int digits_of_increment = 25;
constexpr double least_size = 1e-270;

/// Beside the largest entry of its block, a smaller one is rounding.
constexpr double noise_of_entries = 1e-6;

} // namespace

Linearization::Linearization(const Space& space, Rates rates, const double* state,
                             const double* base, std::span<const double> increments, double* room)
    : space_(space), volumes_(space.transport()->volumes()), rates_(std::move(rates)),
      state_(state), base_(base), increments_(increments), moved_(room) {}

// A power of two is added without rounding.
std::vector<double> Linearization::increments_for(std::span<const double> sizes) {
    std::vector<double> increments;
    for (const double size : sizes) {
        increments.push_back(
            std::ldexp(1.0, std::ilogb(std::max(size, least_size)) - digits_of_increment));
    }
    return increments;
}

// No pattern is negative, since a concentration must stay valid.
Linearization::Patterns Linearization::patterns_along(int axis) const {
    const AxisMetric& metric = volumes_.metric(axis);
    const auto cells = static_cast<double>(metric.cells());
    const double turns = metric.periodic() && cells >= 3 ? std::round(cells / 3) / cells : 1.0 / 3;
    const auto point = [turns](Index i) {
        const double angle = 2 * std::numbers::pi * std::fmod(turns * static_cast<double>(i), 1.0);
        return std::array{(1 + std::cos(angle)) / 2, (1 + std::sin(angle)) / 2};
    };
    Patterns made;
    const Range range = volumes_.frame.along[axis];
    std::array corners{point(range.first - 1), point(range.first - 1), point(range.first)};
    for (Index i = range.first; i < range.end(); ++i) {
        corners = {corners[1], corners[2], point(i + 1)};
        made.values[0].push_back(1);
        made.values[1].push_back(corners[1][0]);
        made.values[2].push_back(corners[1][1]);
        // The weights are those of the barycentric coordinates in the triangle of the three.
        for (int k = 0; k < 3; ++k) {
            const std::array<double, 2>& a = corners[(k + 1) % 3];
            const std::array<double, 2>& b = corners[(k + 2) % 3];
            const std::array line{a[0] * b[1] - a[1] * b[0], a[1] - b[1], b[0] - a[0]};
            const double height = line[0] + line[1] * corners[k][0] + line[2] * corners[k][1];
            for (int p = 0; p < 3; ++p) {
                made.weights[k][p].push_back(line[p] / height);
            }
        }
    }
    return made;
}

/// Calls visit(run, its first node in the numbering of the frame) on all threads.
template <class Visit> void Linearization::for_runs(Index s, const Visit& visit) const {
    const std::span<const NodeRun> runs = volumes_.runs.of(s);
    parallel_for(std::ssize(runs), space_.unknowns(s).count, [&](Index k, int) {
        Node node = volumes_.runs.first_node(runs[k]);
        for (int axis = 0; axis < max_axes; ++axis) {
            node[axis] -= volumes_.frame.along[axis].first;
        }
        vectorized([&] { visit(runs[k], node); });
    });
}

/// pattern(first node) gives the values along a row, and their factor. The response of each species
/// is per increment of its own if all are moved. Where callbacks end just above the state, it is
/// moved downwards.
template <class Pattern>
void Linearization::respond(Range species, const Pattern& pattern, double* out) {
    const auto move_by = [&](double way) {
        for (Index s = 0; s < space_.species_count(); ++s) {
            for_runs(s, [&](const NodeRun& run, const Node& node) KRYPHI_KERNEL {
                const std::pair<const double*, double> row = pattern(node);
                assign(run.nodes.count, moved_ + run.unknown,
                       [along = row.first, u = state_ + run.unknown,
                        factor = species.contains(s) ? way * increments_[s] * row.second : 0](
                           Index i) { return u[i] + factor * along[i]; });
            });
        }
        rates_(moved_, out);
    };
    const double way = space_.team().attempt([&] { move_by(1); }) ? -1 : 1;
    if (way < 0) {
        move_by(way);
    }
    for (Index s = 0; s < space_.species_count(); ++s) {
        const Range range = space_.unknowns(s);
        const double factor = way / increments_[species.contains(s) ? s : species.first];
        for_segments(range.count, [&](Index begin, Index end) {
            vectorized([&, own = out + range.first + begin, base = base_ + range.first + begin] {
                assign(end - begin, own, [=](Index i) { return factor * (own[i] - base[i]); });
            });
        });
    }
}

/// To the product of a pattern along each axis.
void Linearization::respond(Index species, const PerAxis<int>& numbers, double* out) {
    for (int axis = 0; axis < max_axes && patterns_.back().values[0].empty(); ++axis) {
        patterns_[axis] = patterns_along(axis);
    }
    respond(
        Range{species, 1},
        [&](const Node& node) {
            const auto at = [&](int axis) {
                return &patterns_[axis].values[numbers[axis]][node[axis]];
            };
            return std::pair<const double*, double>(at(0), *at(1) * *at(2));
        },
        out);
}

void Linearization::checkered(Range species, Index colour, double* out) {
    const Box& frame = volumes_.frame;
    std::vector<double> stripes(frame.row_length() + 1);
    for (std::size_t i = 0; i < stripes.size(); i += 2) {
        stripes[i] = 1;
    }
    const Index corner =
        colour + frame.along[0].first + frame.along[1].first + frame.along[2].first;
    respond(
        species,
        [&](const Node& node) {
            return std::pair<const double*, double>(
                &stripes[(corner + node[0] + node[1] + node[2]) & 1], 1);
        },
        out);
}

/// Calls combine(run, entry) on the rows of a species, where entry(i) is that of a neighbour along
/// an axis, from the responses to its three patterns.
template <class Combine>
void Linearization::weigh(Index s, int axis, int end,
                          const std::array<Buffer<double>, 3>& responses,
                          const Combine& combine) const {
    const std::array<std::vector<double>, 3>& weights = patterns_[axis].weights[2 * end];
    for_runs(s, [&](const NodeRun& run, const Node& node) KRYPHI_KERNEL {
        const auto entries = [&](auto step) KRYPHI_KERNEL {
            combine(run, [a = &weights[0][node[axis]], b = &weights[1][node[axis]],
                          c = &weights[2][node[axis]], r0 = &responses[0][run.unknown],
                          r1 = &responses[1][run.unknown], r2 = &responses[2][run.unknown],
                          step](Index i) {
                return a[step * i] * r0[i] + b[step * i] * r1[i] + c[step * i] * r2[i];
            });
        };
        axis == 0 ? entries(std::true_type{}) : entries(std::false_type{});
    });
}

AxialRows Linearization::axial(Index s, LocalColumn* column) {
    const Box& box = volumes_.runs.box();
    const Index size = space_.state_size();
    std::array<Buffer<double>, 3> responses;
    AxialRows found;
    const auto store = [&](Buffer<float>& room) {
        return [&, out = room.ensure(box.size())](const NodeRun& run,
                                                  const auto& entry) KRYPHI_KERNEL {
            assign(run.nodes.count, out + (run.row - 1) * box.row_length() + run.nodes.first - 1,
                   [entry, factor = 1 / found.unit](Index i) {
                       return static_cast<float>(factor * entry(i));
                   });
        };
    };
    const auto take_from_centre = [&](const NodeRun& run, const auto& entry) KRYPHI_KERNEL {
        double* centres = &column->centres[run.unknown];
        assign(run.nodes.count, centres,
               [centres, entry](Index i) { return centres[i] - entry(i); });
    };
    respond(s, {}, responses[0].ensure(size));
    if (column != nullptr) {
        std::copy_n(responses[0].data(), size, column->centres.ensure(size));
    }
    for (int axis = 0; axis < volumes_.axes(); ++axis) {
        for (const int pattern : {1, 2}) {
            PerAxis<int> numbers{};
            numbers[axis] = pattern;
            respond(s, numbers, responses[pattern].ensure(size));
        }
        if (axis == 0) {
            const double most = space_.largest(s, responses[1].data());
            found.unit = std::isnormal(most) ? most : 1;
        }
        for (const int end : {0, 1}) {
            weigh(s, axis, end, responses, store(found.couplings[side_of(axis, end == 1)]));
            for (Index other = 0; other < space_.species_count() && column != nullptr; ++other) {
                weigh(other, axis, end, responses, take_from_centre);
            }
        }
    }
    for_runs(s, [&, write = store(found.sums)](const NodeRun& run, const Node&) KRYPHI_KERNEL {
        write(run, [sums = &responses[0][run.unknown]](Index i) { return sums[i]; });
    });
    if (column != nullptr) {
        column->sums = std::move(responses[0]);
    }
    return found;
}

/// From the responses of a node to all products of patterns, to its entries.
void Linearization::separate(const Node& node, std::span<double> responses) const {
    for (Index axis = 0, apart = 1; axis < volumes_.axes(); ++axis, apart *= 3) {
        const Index i = node[axis] - volumes_.frame.along[axis].first;
        for (Index first = 0; first < std::ssize(responses); ++first) {
            if (first / apart % 3 == 0) {
                const std::array r{responses[first], responses[first + apart],
                                   responses[first + 2 * apart]};
                for (Index k = 0; k < 3; ++k) {
                    const auto& [w0, w1, w2] = patterns_[axis].weights[k];
                    responses[first + k * apart] = w0[i] * r[0] + w1[i] * r[1] + w2[i] * r[2];
                }
            }
        }
    }
}

/// That of an entry. Beyond a side it is the second node inward, which a one-sided difference
/// takes, and which has the same patterns.
std::optional<Node> Linearization::neighbour(Node node, Index place) const {
    for (int axis = 0; axis < volumes_.axes(); ++axis, place /= 3) {
        const AxisMetric& metric = volumes_.metric(axis);
        node[axis] += place % 3 - 1;
        if (!metric.periodic()) {
            node[axis] += node[axis] < 0 ? 3 : node[axis] > metric.cells() ? -3 : 0;
        }
    }
    return volumes_.frame.contains(node) ? std::optional(node) : std::nullopt;
}

std::vector<CompressedRows<double>> Linearization::rows(Index first_row) {
    const Index size = space_.state_size();
    const Index m = space_.species_count();
    if (space_.team().most(first_row + size) > std::numeric_limits<std::int32_t>::max()) {
        fail("the grid is too large to index as a sparse matrix");
    }
    std::vector<double> columns(m * volumes_.frame.size(), -1);
    std::iota(moved_, moved_ + size, static_cast<double>(first_row));
    space_.transport()->frame().spread(moved_, columns.data());
    const Index count = volumes_.axes() == 1 ? 3 : volumes_.axes() == 2 ? 9 : 27;
    const Buffer<double> responses(count * size);
    std::vector<PatternBuilder> builders;
    for (Index s = 0; s < m; ++s) {
        builders.emplace_back(space_.unknowns(s).count);
    }
    std::vector<double> entries(count);
    const auto add_block = [&](Index s, Index r, const Node& node, Index unknown) {
        double largest = 0;
        for (Index k = 0; k < count; ++k) {
            entries[k] = responses[k * size + unknown];
            largest = std::max(largest, std::abs(entries[k]));
        }
        if (largest == 0) {
            return;
        }
        separate(node, entries);
        const auto column_of = [&](Index place) {
            const std::optional<Node> other = neighbour(node, place);
            return other ? static_cast<Index>(columns[volumes_.slot(r, *other)]) : -1;
        };
        for (Index k = 0; k < count; ++k) {
            const Index column =
                std::abs(entries[k]) > noise_of_entries * largest ? column_of(k) : -1;
            if (const Index kept = column >= 0 ? column : column_of(count / 2); kept >= 0) {
                builders[s].add(unknown - space_.unknowns(s).first, kept, entries[k]);
            }
        }
    };
    for (Index r = 0; r < m; ++r) {
        for (int k = 0; k < count; ++k) {
            respond(r, {k % 3, k / 3 % 3, k / 9}, responses.data() + k * size);
        }
        for (Index s = 0; s < m; ++s) {
            for (const NodeRun& run : volumes_.runs.of(s)) {
                const Node first = volumes_.runs.first_node(run);
                for (Index i = 0; i < run.nodes.count; ++i) {
                    add_block(s, r, moved(first, 0, i), run.unknown + i);
                }
            }
        }
    }
    std::vector<CompressedRows<double>> found;
    found.reserve(builders.size());
    for (PatternBuilder& builder : builders) {
        found.push_back(builder.finish());
    }
    return found;
}

} // namespace kryphi::detail
