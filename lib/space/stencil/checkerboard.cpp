#include "space/stencil/checkerboard.hpp"

#include "core/pack.hpp"

namespace kryphi::detail {
namespace {

/// Half of a shorter row spends its time on starting.
constexpr Index least_checkered_row = 48;

/// Calls visit(i, j) on the nodes of the frame around a box.
template <class Visit> void for_nodes_around(const Stencil& stencil, Box box, const Visit& visit) {
    for (Index j = 0; j < stencil.ny(); ++j) {
        const Range skipped = box.along[1].contains(j) ? box.along[0] : Range{};
        for (Index i = 0; i < stencil.nx(); ++i) {
            i += i == skipped.first ? skipped.count : 0;
            if (i < stencil.nx()) {
                visit(i, j);
            }
        }
    }
}

} // namespace

std::optional<double> Checkerboard::diagonal(const Stencil& stencil) {
    if (stencil.form() != Stencil::Form::uniform || !stencil.corner_colour() ||
        stencil.nx() < least_checkered_row || stencil.ny() < 4) {
        return {};
    }
    const double centre = stencil.at(1, 1).centre;
    bool even = true;
    stencil.for_distinct_nodes([&](Index i, Index j) {
        const Coefficients a = stencil.at(i, j);
        even = even && std::abs(a.centre - centre) <= epsilon * std::abs(centre) &&
               (i == 0 || i == stencil.nx() - 1 || a == stencil.at(1, j));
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
    const auto kept = [this](Index i, Index j) -> double& { return y(corner_ + i + j, j)[i / 2]; };
    const auto framed = [this](Index i, Index j) -> double& {
        return frame_.values[j * frame_.stride + i];
    };
    Box unseen = stencil_.owned();
    for (Range& range : unseen.along) {
        range = {range.first + halo_->depth(),
                 std::max<Index>(0, range.count - 2 * halo_->depth())};
    }
    for_nodes_around(stencil_, unseen, [&](Index i, Index j) { framed(i, j) = kept(i, j); });
    halo_->refresh({&frame_.values, 1});
    for_nodes_around(stencil_, stencil_.owned(),
                     [&](Index i, Index j) { kept(i, j) = framed(i, j); });
}

/// y_k at either end of row j, which has coefficients of its own.
double Checkerboard::end_node(const ClenshawSum<double>& sum, const FrameSources& sources, Index k,
                              Index i, Index j) const {
    const double* here = y(k + 1, j);
    const Index h = i / 2;
    const Cross<double> u{here[stencil_.next_to(0, i, -1) / 2], here[stencil_.next_to(0, i, 1) / 2],
                          y(k + 1, stencil_.next_to(1, j, -1))[h],
                          y(k + 1, stencil_.next_to(1, j, 1))[h], 0};
    return sources.add_at_end(
        sum, k, i, j,
        sources.leading_weight(sum, k) * leading(k, j)[h] - y(k, j)[h] +
            sum.scale * weighted_sum(i == 0 ? stencil_.first(j) : stencil_.last(j), u));
}

/// Computes y_k at the places [begin, end) of the rows from j on.
template <int Count, int Rows>
void Checkerboard::advance_rows(const ClenshawSum<double>& sum, const FrameSources& sources,
                                Index k, Index j, Index begin, Index end) const {
    using P = Pack<Count>;
    const Index last = stencil_.nx() - 1;
    const Index stride = arrays * stride_;
    const double* here = y(k + 1, j);
    const double* south = y(k + 1, stencil_.next_to(1, j, -1));
    const double* north = y(k + 1, stencil_.next_to(1, j + Rows - 1, 1));
    const double* b = leading(k, j);
    double* out = y(k, j);
    const double weight = sources.leading_weight(sum, k);
    const auto has_end = [&](Index i, Index row) {
        return i % 2 == offset(k, row) && begin <= i / 2 && i / 2 < end;
    };

    // Of the two neighbours in its row, a node has one at its own place and one beside that.
    const Coefficients a = stencil_.at(1, j);
    std::array<Index, Rows> aside{};
    std::array<std::array<double, 2>, Rows> in_row{};
    std::array<std::array<double, 2>, Rows> ends{};
    unrolled<Rows>([&](auto r) KRYPHI_KERNEL {
        const bool odd = offset(k, j + r) == 1;
        aside[r] = r * stride + (odd ? 1 : -1);
        in_row[r] = {sum.scale * (odd ? a.west : a.east), sum.scale * (odd ? a.east : a.west)};
        ends[r] = {has_end(0, j + r) ? end_node(sum, sources, k, 0, j + r) : 0,
                   has_end(last, j + r) ? end_node(sum, sources, k, last, j + r) : 0};
    });
    const std::array across{sum.scale * a.south, sum.scale * a.north};
    for (Index h = begin; h < end; h += Count) {
        std::array<P, Rows + 2> column{P::load(south + h)};
        column.back() = P::load(north + h);
        unrolled<Rows>([&](auto r)
                           KRYPHI_KERNEL { column[r + 1] = P::load(here + r * stride + h); });
        unrolled<Rows>([&](auto r) KRYPHI_KERNEL {
            const Index place = r * stride + h;
            (weight * P::load(b + place) - P::load(out + place) + in_row[r][0] * column[r + 1] +
             in_row[r][1] * P::load(here + aside[r] + h) + across[0] * column[r] +
             across[1] * column[r + 2])
                .store(out + place);
        });
    }
    for (Index r = 0; r < Rows; ++r, out += stride) {
        if (has_end(0, j + r)) {
            out[0] = ends[r][0];
        }
        if (has_end(last, j + r)) {
            out[last / 2] = ends[r][1];
        }
        sources.add_to_row<2>(sum, k, j + r, offset(k, j + r), {begin, end - begin}, out);
    }
}

void Checkerboard::sum(const ClenshawSum<double>& sum, const FrameSources& sources,
                       double* out) const {
    StripSchedule(stencil_, halo_, (stencil_.nx() + 1) / 2)
        .descend(
            sum.degree, arrays + 2 * sources.off_rim(), [this] { refresh(); },
            [&](auto lanes, auto rows, Index k, Index j, Index begin, Index end)
                KRYPHI_KERNEL { advance_rows<lanes(), rows()>(sum, sources, k, j, begin, end); });
    const Range columns = stencil_.owned().along[0];
    const Range rows = stencil_.owned().along[1];
    parallel_for(rows.count, stencil_.size(), [&](Index row, int) {
        const double* red = y(0, rows.first + row);
        for (Index i = offset(columns.first, rows.first + row); i < columns.count; i += 2) {
            out[row * columns.count + i] = red[(columns.first + i) / 2];
        }
    });
}

} // namespace kryphi::detail
