#include "space/stencil/checkerboard.hpp"

#include "core/pack.hpp"

namespace kryphi::detail {
namespace {

/// Half of a shorter row spends its time on starting.
constexpr Index least_checkered_row = 48;

/// Calls visit(nodes, j) on the parts of each row j of the frame that lie around a box.
template <class Visit> void for_runs_around(const Stencil& stencil, Box box, const Visit& visit) {
    for (Index j = 0; j < stencil.rows(); ++j) {
        const bool crossed = box.layer(0, 0).contains({0, stencil.row(j).j, stencil.row(j).k});
        const Range skipped = crossed ? box.along[0] : Range{};
        for (const Range nodes :
             {Range{0, skipped.first}, Range{skipped.end(), stencil.nx() - skipped.end()}}) {
            if (nodes.count > 0) {
                visit(nodes, j);
            }
        }
    }
}

} // namespace

std::optional<double> Checkerboard::diagonal(const Stencil& stencil) {
    if (stencil.form() != Stencil::Form::uniform || !stencil.corner_colour() ||
        stencil.nx() < least_checkered_row || stencil.rows() < 4) {
        return {};
    }
    const double centre = stencil.at({1, 0, 0}).centre;
    bool even = true;
    stencil.for_distinct_nodes([&](const Node& node) {
        const Coefficients a = stencil.at(node);
        even =
            even && std::abs(a.centre - centre) <= 2 * epsilon * std::abs(centre) &&
            (node[0] == 0 || node[0] == stencil.nx() - 1 || a == stencil.at({1, node[1], node[2]}));
    });
    return even ? std::optional(centre) : std::nullopt;
}

Checkerboard::Checkerboard(const Stencil& stencil, Halo* halo, double* storage, FrameArray frame)
    : stencil_(stencil), halo_(halo), storage_(storage), frame_(frame),
      stride_(StripSchedule::row_stride((stencil.nx() + 1) / 2)),
      corner_(stencil.corner_colour().value_or(0)) {}

void Checkerboard::set_leading(Index j, const double* values) const {
    for (const Index k : {0, 1}) {
        const Index first = offset(k, j);
        assign((stencil_.nx() + 1 - first) / 2, leading(k, j),
               [=](Index h) { return values[2 * h + first]; });
    }
}

// The two latest terms fill one frame between them.
void Checkerboard::refresh() const {
    const auto copy_around = [this](const Box& box, const auto& copy) {
        for_runs_around(stencil_, box, [&](Range nodes, Index j) {
            for (const Index i : {nodes.first, nodes.first + 1}) {
                double* kept = y(offset(i, j), j) + i / 2;
                double* framed = frame_.values + j * frame_.stride + i;
                for (Index h = 0; h < (nodes.end() + 1 - i) / 2; ++h) {
                    copy(kept[h], framed[2 * h]);
                }
            }
        });
    };
    // Other members read only what lies near a halo.
    Box unseen = stencil_.owned();
    for (int axis = 0; axis < stencil_.axes(); ++axis) {
        Range& range = unseen.along[axis];
        const Index below = range.first > 0 ? std::min(halo_->depth(), range.count) : 0;
        const Index above = range.end() < stencil_.count(axis) ? halo_->depth() : 0;
        range = {range.first + below, std::max<Index>(0, range.count - below - above)};
    }
    copy_around(unseen, [](double kept, double& framed) { framed = kept; });
    halo_->refresh({&frame_.values, 1});
    copy_around(stencil_.owned(), [](double& kept, double framed) { kept = framed; });
}

/// y_k at either end of row j, which has coefficients of its own.
template <int Axes>
double Checkerboard::end_node(const ClenshawSum<double>& sum, const FrameSources& sources, Index k,
                              Index i, Index j) const {
    const Stencil::Row& place = stencil_.row(j);
    const double* here = y(k + 1, j);
    const Index h = i / 2;
    const Cross<double> u{0,
                          here[stencil_.next_to(0, i, -1) / 2],
                          here[stencil_.next_to(0, i, 1) / 2],
                          y(k + 1, place.south)[h],
                          y(k + 1, place.north)[h],
                          y(k + 1, place.back)[h],
                          y(k + 1, place.front)[h]};
    return sources.add_at_end(
        sum, k, i, j,
        sources.leading_weight(sum, k) * leading(k, j)[h] - y(k, j)[h] +
            sum.scale * ByWeights::sum<Axes>(i == 0 ? stencil_.first(j) : stencil_.last(j), u));
}

/// Computes y_k at the places [begin, end) of the rows from j on.
template <int Count, int Axes, int Rows>
void Checkerboard::advance_rows(const ClenshawSum<double>& sum, const FrameSources& sources,
                                Index k, Index j, Index begin, Index end) const {
    using P = Pack<Count>;
    const Index last = stencil_.nx() - 1;
    const Index stride = arrays * stride_;
    const double* here = y(k + 1, j);
    const double* south = y(k + 1, stencil_.row(j).south);
    const double* north = y(k + 1, stencil_.row(j + Rows - 1).north);
    const double* back = y(k + 1, stencil_.row(j).back);
    const double* front = y(k + 1, stencil_.row(j).front);
    const double* b = leading(k, j);
    double* out = y(k, j);
    const double weight = sources.leading_weight(sum, k);
    const auto has_end = [&, parity = offset(k, j)](Index i, Index r) {
        return ((i + r) & 1) == parity && begin <= i / 2 && i / 2 < end;
    };

    // Of the two neighbours in its row, a node has one at its own place and one beside that.
    Coefficients a = stencil_.uniform();
    if constexpr (Rows == 1) {
        stencil_.with_row<Axes>(j, [&](const auto row) KRYPHI_KERNEL { a = row.at(1); });
    }
    std::array<Index, Rows> aside{};
    std::array<std::array<double, 2>, Rows> in_row{};
    std::array<std::array<double, 2>, Rows> ends{};
    unrolled<Rows>([&](auto r) KRYPHI_KERNEL {
        const bool odd = offset(k, j + r) == 1;
        aside[r] = r * stride + (odd ? 1 : -1);
        in_row[r] = {sum.scale * (odd ? a.west : a.east), sum.scale * (odd ? a.east : a.west)};
        ends[r] = {has_end(0, r) ? end_node<Axes>(sum, sources, k, 0, j + r) : 0,
                   has_end(last, r) ? end_node<Axes>(sum, sources, k, last, j + r) : 0};
    });
    const std::array across{sum.scale * a.south, sum.scale * a.north, sum.scale * a.back,
                            sum.scale * a.front};
    for (Index h = begin; h < end; h += Count) {
        std::array<P, Rows + 2> column{P::load(south + h)};
        column.back() = P::load(north + h);
        unrolled<Rows>([&](auto r)
                           KRYPHI_KERNEL { column[r + 1] = P::load(here + r * stride + h); });
        unrolled<Rows>([&](auto r) KRYPHI_KERNEL {
            const Index place = r * stride + h;
            P value = weight * P::load(b + place) - P::load(out + place) +
                      in_row[r][0] * column[r + 1] + in_row[r][1] * P::load(here + aside[r] + h) +
                      across[0] * column[r] + across[1] * column[r + 2];
            if constexpr (Axes == 3) {
                value =
                    value + across[2] * P::load(back + place) + across[3] * P::load(front + place);
            }
            value.store(out + place);
        });
    }
    for (Index r = 0; r < Rows; ++r, out += stride) {
        if (has_end(0, r)) {
            out[0] = ends[r][0];
        }
        if (has_end(last, r)) {
            out[last / 2] = ends[r][1];
        }
        sources.add_to_row<2>(sum, k, j + r, offset(k, j + r), {begin, end - begin}, out);
    }
}

void Checkerboard::sum(const ClenshawSum<double>& sum, const FrameSources& sources,
                       double* out) const {
    StripSchedule(stencil_, halo_, (stencil_.nx() + 1) / 2, arrays + 2 * sources.off_rim())
        .descend(
            sum.degree, [this] { refresh(); },
            [&](auto lanes, auto axes, auto rows, Index k, Index j, Index begin, Index end)
                KRYPHI_KERNEL {
                    advance_rows<lanes(), axes(), rows()>(sum, sources, k, j, begin, end);
                });
    const Range columns = stencil_.owned().along[0];
    parallel_for(stencil_.owned().rows(), stencil_.size(), [&](Index row, int) {
        const double* red = y(0, stencil_.owned_row(row));
        for (Index i = offset(columns.first, stencil_.owned_row(row)); i < columns.count; i += 2) {
            out[row * columns.count + i] = red[(columns.first + i) / 2];
        }
    });
}

} // namespace kryphi::detail
