#include "space/stencil/stencil_clenshaw.hpp"

#include "core/loops.hpp"
#include "core/pack.hpp"
#include "space/stencil/checkerboard.hpp"

namespace kryphi::detail {
namespace {

/// (scale A + shift) u for one row, on packs.
template <class P, int Axes> auto scaled(UniformRow<Axes> row, double scale, double shift) {
    Coefficients a{scale * row.a.centre + shift};
    unrolled<2 * Axes>([&](auto side) KRYPHI_KERNEL { a[side] = scale * row.a[side]; });
    return [a](Index, const Cross<P>& u, const P& rest) {
        const P in_plane = rest + a.centre * u.centre + a.south * u.south + a.north * u.north +
                           a.west * u.west + a.east * u.east;
        return Axes == 3 ? in_plane + a.back * u.back + a.front * u.front : in_plane;
    };
}

template <class P, int Axes> auto scaled(FluxRow<Axes> row, double scale, double shift) {
    return [row, scale, centre = shift - scale * row.decay](Index i, const Cross<P>& u,
                                                            const P& rest) {
        P flux = P::load(row.west + i) * (u.west - u.centre) +
                 P::load(row.west + i + 1) * (u.east - u.centre) +
                 P::load(row.south + i) * (u.south - u.centre) +
                 P::load(row.north + i) * (u.north - u.centre);
        if constexpr (Axes == 3) {
            flux = flux + P::load(row.back + i) * (u.back - u.centre) +
                   P::load(row.front + i) * (u.front - u.centre);
        }
        return rest + centre * u.centre + scale * flux;
    };
}

template <class P, int Axes> auto scaled(GeneralRow<Axes> row, double scale, double shift) {
    return [=](Index i, const Cross<P>& u, const P& rest) {
        const auto a = [&](Index k) { return P::load(row.values + k * row.stride + i); };
        P product =
            a(0) * u.centre + a(1) * u.west + a(2) * u.east + a(3) * u.south + a(4) * u.north;
        if constexpr (Axes == 3) {
            product = product + a(5) * u.back + a(6) * u.front;
        }
        return rest + shift * u.centre + scale * product;
    };
}

} // namespace

StencilClenshaw::StencilClenshaw(const Stencil& stencil, const Team& team, Halo* halo)
    : stencil_(stencil), team_(team), halo_(halo),
      row_stride_(StripSchedule::row_stride(stencil.nx())),
      vector_stride_(
          std::max(row_stride_ * (stencil.rows() + 1),
                   Checkerboard::diagonal(stencil) ? Checkerboard::storage_size(stencil) / 2 : 0)),
      rows_in_place_(halo == nullptr ? stencil.rows() - 1 : 0),
      storage_(2 * vector_stride_ + (stencil.rows() + 1 - rows_in_place_) * row_stride_),
      sources_(stencil) {
    assert(suits(stencil));
    Vectors<double>::zero(storage_.size(), storage_.data());
}

bool StencilClenshaw::suits(const Stencil& stencil) {
    return stencil.nx() >= 2 * StripSchedule::line && stencil.rows() >= 4;
}

void StencilClenshaw::clear(int vector) const {
    Vectors<double>::zero(vector_stride_, &storage_[vector * vector_stride_]);
}

/// Brings in all columns, and leaves zeros in both y.
void StencilClenshaw::gather_sources(const ClenshawSum<double>& sum) {
    sources_.prepare(sum, team_);
    team_.check(); // Nothing fails from here to the end of the sum.
    clear(0);
    sources_.fetch({row(0, 0), row_stride_}, {row(1, 0), row_stride_}, halo_);
    clear(1);
    const Column<double>& first = sum.columns[sum.leading()];
    leading_values_ = sources_.leading() ? first.values : nullptr;
    if (leading_values_ != nullptr && halo_ != nullptr) {
        FrameArray{row(2, 0), row_stride_}.fill(stencil_, first, halo_);
    } else if (leading_values_ != nullptr) {
        std::copy_n(first.values + rows_in_place_ * stencil_.nx(), stencil_.nx(), row(2, 0));
    }
}

/// y_k at either end of row j, which has coefficients of its own.
template <int Axes>
double StencilClenshaw::end_node(const ClenshawSum<double>& sum, Index k, Index i, Index j) const {
    const int newer = static_cast<int>((k + 1) % 2);
    const Stencil::Row& place = stencil_.row(j);
    const double* here = row(newer, j);
    const Cross<double> u{here[i],
                          here[stencil_.next_to(0, i, -1)],
                          here[stencil_.next_to(0, i, 1)],
                          row(newer, place.south)[i],
                          row(newer, place.north)[i],
                          row(newer, place.back)[i],
                          row(newer, place.front)[i]};
    return sources_.add_at_end(
        sum, k, i, j,
        sources_.leading_weight(sum, k) * leading_row(j)[i] - row(1 - newer, j)[i] +
            sum.shift * u.centre +
            sum.scale * ByWeights::sum<Axes>(i == 0 ? stencil_.first(j) : stencil_.last(j), u));
}

/// Computes y_k on the nodes [begin, end) of the rows from j on. Both are multiples of a cache
/// line. A row stays in registers while it serves itself and the other.
template <int Count, int Axes, int Rows>
void StencilClenshaw::advance_rows(const ClenshawSum<double>& sum, Index k, Index j, Index begin,
                                   Index end) const {
    using P = Pack<Count>;
    const Index nx = stencil_.nx();
    const Index stride = row_stride_;
    const int newer = static_cast<int>((k + 1) % 2);
    const double* here = row(newer, j);
    const double* south = row(newer, stencil_.row(j).south);
    const double* north = row(newer, stencil_.row(j + Rows - 1).north);
    const double* back = row(newer, stencil_.row(j).back);
    const double* front = row(newer, stencil_.row(j).front);
    double* y = row(1 - newer, j);
    const double weight = sources_.leading_weight(sum, k);
    std::array<const double*, Rows> b{};
    std::array<double, Rows> first{};
    std::array<double, Rows> last{};
    unrolled<Rows>([&](auto r) KRYPHI_KERNEL {
        b[r] = leading_row(j + r);
        first[r] = begin == 0 ? end_node<Axes>(sum, k, 0, j + r) : 0;
        last[r] = end >= nx ? end_node<Axes>(sum, k, nx - 1, j + r) : 0;
    });
    const auto loop = [&](const auto coefficients) KRYPHI_KERNEL {
        const auto product = scaled<P>(coefficients, sum.scale, sum.shift);
        std::array<SlidingPack<Count>, Rows> rows;
        unrolled<Rows>([&](auto r) KRYPHI_KERNEL { rows[r].start(here + r * stride + begin); });
        for (Index i = begin; i < end; i += Count) {
            std::array<P, Rows + 2> column{P::load(south + i)};
            column.back() = P::load(north + i);
            unrolled<Rows>([&](auto r) KRYPHI_KERNEL {
                column[r + 1] = rows[r].move_to(here + r * stride + i);
            });
            unrolled<Rows>([&](auto r) KRYPHI_KERNEL {
                const Index place = r * stride + i;
                const Cross<P> u{
                    column[r + 1], rows[r].left,          rows[r].right,         column[r],
                    column[r + 2], P::load(back + place), P::load(front + place)};
                product(i, u, weight * P::load(b[r] + i) - P::load(y + place)).store(y + place);
            });
        }
    };
    if constexpr (Rows == 1) {
        stencil_.with_row<Axes>(j, loop);
    } else {
        loop(UniformRow<Axes>{stencil_.uniform()});
    }
    for (Index r = 0; r < Rows; ++r, y += stride) {
        if (begin == 0) {
            y[0] = first[r];
        }
        if (end >= nx) {
            y[nx - 1] = last[r];
            y[nx] = 0;
        }
        sources_.add_to_row<1>(sum, k, j + r, 0, {begin, end - begin}, y);
    }
}

/// Leaves the sum in the first y.
void StencilClenshaw::descend(const ClenshawSum<double>& sum) {
    gather_sources(sum);
    StripSchedule(stencil_, halo_, stencil_.nx(),
                  3 + stencil_.stored_vectors() + sources_.off_rim())
        .descend(
            sum.degree,
            [this] {
                halo_->refresh(std::array{row(0, 0), row(1, 0)});
            },
            [&](auto lanes, auto axes, auto rows, Index k, Index j, Index begin, Index end)
                KRYPHI_KERNEL { advance_rows<lanes(), axes(), rows()>(sum, k, j, begin, end); });
}

void StencilClenshaw::sum(const ClenshawSum<double>& sum, double* out) {
    descend(sum);
    const Box& owned = stencil_.owned();
    const Index nx = owned.row_length();
    parallel_for(owned.rows(), owned.size(), [&](Index j, int) {
        vectorized([&](auto width) {
            copy_row<width()>(row(0, stencil_.owned_row(j)) + owned.along[0].first, nx,
                              out + j * nx);
        });
    });
}

void StencilClenshaw::checkered_sum(const ClenshawSum<double>& red,
                                    const ClenshawSum<double>& black, double* out) {
    gather_sources(red);
    const Checkerboard board(stencil_, halo_, storage_.data(), {row(2, 0), row_stride_});
    parallel_for(leading_values_ != nullptr ? stencil_.rows() : 0, stencil_.size(),
                 [&](Index j, int) { board.set_leading(j, leading_row(j)); });
    board.sum(red, sources_, out);
    descend(black);
    const Range columns = stencil_.owned().along[0];
    parallel_for(stencil_.owned().rows(), stencil_.size(), [&](Index j, int) {
        const double* values = row(0, stencil_.owned_row(j)) + columns.first;
        for (Index i = board.offset(columns.first + 1, stencil_.owned_row(j)); i < columns.count;
             i += 2) {
            out[j * columns.count + i] = values[i];
        }
    });
}

} // namespace kryphi::detail
