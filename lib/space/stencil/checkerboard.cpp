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

/// Computes y_k at the places [begin, end) of row j.
template <int Count>
void Checkerboard::advance_row(const ClenshawSum<double>& sum, const FrameSources& sources, Index k,
                               Index j, Index begin, Index end) const {
    using P = Pack<Count>;
    const Index last_node = stencil_.nx() - 1;
    const Index last_row = stencil_.ny() - 1;
    const bool wraps = stencil_.periodic(1);
    const Index first = offset(k, j);
    const double* here = y(k + 1, j);
    const double* south = y(k + 1, j > 0 ? j - 1 : wraps ? last_row : j);
    const double* north = y(k + 1, j < last_row ? j + 1 : wraps ? 0 : j);
    const double* b = leading(k, j);
    double* out = y(k, j);
    const double weight = sources.leading_weight(sum, k);

    // The end nodes have coefficients of their own, and are put over what the loop leaves there.
    const auto end_node = [&](const Coefficients& a, Index i, Index west, Index east) {
        const Index h = i / 2;
        const double product =
            weighted_sum(a, {here[west / 2], here[east / 2], south[h], north[h], 0});
        return sources.add_at_end(sum, k, i, j, weight * b[h] - out[h] + sum.scale * product);
    };
    const bool has_first = begin == 0 && first == 0;
    const bool has_last = last_node % 2 == first && begin <= last_node / 2 && last_node / 2 < end;
    const double left = has_first ? end_node(stencil_.first(j), 0, last_node, 1) : 0;
    const double right = has_last ? end_node(stencil_.last(j), last_node, last_node - 1, 0) : 0;

    const Coefficients a = stencil_.at(1, j);
    const double* west = here + first - 1;
    const std::array c{sum.scale * a.west, sum.scale * a.east, sum.scale * a.south,
                       sum.scale * a.north};
#pragma GCC unroll 2
    for (Index h = begin; h < end; h += Count) {
        (weight * P::load(b + h) - P::load(out + h) + c[0] * P::load(west + h) +
         c[1] * P::load(west + h + 1) + c[2] * P::load(south + h) + c[3] * P::load(north + h))
            .store(out + h);
    }
    if (has_first) {
        out[0] = left;
    }
    if (has_last) {
        out[last_node / 2] = right;
    }
    sources.add_to_row<2>(sum, k, j, first, {begin, end - begin}, out);
}

void Checkerboard::sum(const ClenshawSum<double>& sum, const FrameSources& sources,
                       double* out) const {
    StripSchedule(stencil_, halo_, (stencil_.nx() + 1) / 2)
        .descend(
            sum.degree, arrays + 2 * sources.off_rim(), [this] { refresh(); },
            [&](auto lanes, Index k, Index j, Index begin, Index end)
                KRYPHI_KERNEL { advance_row<lanes()>(sum, sources, k, j, begin, end); });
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
