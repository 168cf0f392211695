#include "space/stencil/stencil_clenshaw.hpp"

#include "core/loops.hpp"
#include "core/pack.hpp"
#include "space/stencil/checkerboard.hpp"

namespace kryphi::detail {
namespace {

/// (scale A + shift) u for one row, on packs.
template <class P> auto scaled(UniformRow row, double scale, double shift) {
    return [a = Coefficients{scale * row.a.west, scale * row.a.east, scale * row.a.south,
                             scale * row.a.north, scale * row.a.centre + shift}](
               Index, const Cross<P>& u, const P& rest) {
        return rest + a.centre * u.centre + a.south * u.south + a.north * u.north +
               a.west * u.west + a.east * u.east;
    };
}

template <class P> auto scaled(FluxRow row, double scale, double shift) {
    return [row, scale, centre = shift - scale * row.decay](Index i, const Cross<P>& u,
                                                            const P& rest) {
        const P flux = P::load(row.west + i) * (u.west - u.centre) +
                       P::load(row.west + i + 1) * (u.east - u.centre) +
                       P::load(row.south + i) * (u.south - u.centre) +
                       P::load(row.north + i) * (u.north - u.centre);
        return rest + centre * u.centre + scale * flux;
    };
}

template <class P> auto scaled(GeneralRow row, double scale, double shift) {
    return [=](Index i, const Cross<P>& u, const P& rest) {
        const auto a = [&](Index k) { return P::load(row.values + k * row.stride + i); };
        return rest + shift * u.centre +
               scale * (a(0) * u.west + a(1) * u.east + a(2) * u.south + a(3) * u.north +
                        a(4) * u.centre);
    };
}

} // namespace

StencilClenshaw::StencilClenshaw(const Stencil& stencil, const Team& team, Halo* halo)
    : stencil_(stencil), team_(team), halo_(halo), schedule_(stencil, halo, stencil.nx()),
      row_stride_(StripSchedule::row_stride(stencil.nx())),
      vector_stride_(
          std::max(row_stride_ * (stencil.ny() + 1),
                   Checkerboard::diagonal(stencil) ? Checkerboard::storage_size(stencil) / 2 : 0)),
      rows_in_place_(halo == nullptr ? stencil.ny() - 1 : 0),
      storage_(2 * vector_stride_ + (stencil.ny() + 1 - rows_in_place_) * row_stride_),
      sources_(stencil) {
    assert(suits(stencil));
    Vectors<double>::zero(storage_.size(), storage_.data());
}

bool StencilClenshaw::suits(const Stencil& stencil) {
    return stencil.nx() >= 2 * StripSchedule::line && stencil.ny() >= 4;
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

/// Computes y_k on the nodes [begin, end) of row j. Both are multiples of a cache line.
template <int Count>
void StencilClenshaw::advance_row(const ClenshawSum<double>& sum, Index k, Index j, Index begin,
                                  Index end) const {
    using P = Pack<Count>;
    const Index nx = stencil_.nx();
    const Index last_row = stencil_.ny() - 1;
    const bool wraps = stencil_.periodic(1);
    const int newer = static_cast<int>((k + 1) % 2);
    const double* here = row(newer, j);
    const double* south = j > 0 ? here - row_stride_ : row(newer, wraps ? last_row : j);
    const double* north = j < last_row ? here + row_stride_ : row(newer, wraps ? 0 : j);
    const double* b = leading_values_ != nullptr ? leading_row(j) : here;
    double* y = row(1 - newer, j);
    const double weight = sources_.leading_weight(sum, k);

    // The end nodes have coefficients of their own, and are put over what the loop leaves there.
    const auto end_node = [&](const Coefficients& a, Index i, Index west, Index east) {
        return sources_.add_at_end(
            sum, k, i, j,
            weight * b[i] - y[i] + sum.shift * here[i] +
                sum.scale * weighted_sum(a, {here[west], here[east], south[i], north[i], here[i]}));
    };
    const bool joined = stencil_.periodic(0);
    const double first = begin == 0 ? end_node(stencil_.first(j), 0, joined ? nx - 1 : 0, 1) : 0;
    const double last =
        end >= nx ? end_node(stencil_.last(j), nx - 1, nx - 2, joined ? 0 : nx - 1) : 0;

    stencil_.with_row(j, [&](const auto coefficients) {
        const auto product = scaled<P>(coefficients, sum.scale, sum.shift);
        P before = P::load(here + begin - Count);
        P centre = P::load(here + begin);
#pragma GCC unroll 2
        for (Index i = begin; i < end; i += Count) {
            const P after = P::load(here + i + Count);
            // AVX2 has no quick shift across a whole register.
            const Cross<P> u{Count == 4 ? P::load(here + i - 1)
                                        : P::template straddle<Count - 1>(before, centre),
                             Count == 4 ? P::load(here + i + 1)
                                        : P::template straddle<1>(centre, after),
                             P::load(south + i), P::load(north + i), centre};
            product(i, u, weight * P::load(b + i) - P::load(y + i)).store(y + i);
            before = centre;
            centre = after;
        }
    });
    if (begin == 0) {
        y[0] = first;
    }
    if (end >= nx) {
        y[nx - 1] = last;
        y[nx] = 0;
    }
    sources_.add_to_row<1>(sum, k, j, 0, {begin, end - begin}, y);
}

/// Leaves the sum in the first y.
void StencilClenshaw::descend(const ClenshawSum<double>& sum) {
    gather_sources(sum);
    schedule_.descend(
        sum.degree, 3 + Stencil::stored_vectors(stencil_.form()) + sources_.off_rim(),
        [this] {
            halo_->refresh(std::array{row(0, 0), row(1, 0)});
        },
        [&](auto lanes, Index k, Index j, Index begin, Index end)
            KRYPHI_KERNEL { advance_row<lanes()>(sum, k, j, begin, end); });
}

void StencilClenshaw::sum(const ClenshawSum<double>& sum, double* out) {
    descend(sum);
    const Box& owned = stencil_.owned();
    const Index nx = owned.along[0].count;
    parallel_for(owned.along[1].count, owned.size(), [&](Index j, int) {
        vectorized([&](auto width) {
            copy_row<width()>(row(0, owned.along[1].first + j) + owned.along[0].first, nx,
                              out + j * nx);
        });
    });
}

void StencilClenshaw::checkered_sum(const ClenshawSum<double>& red,
                                    const ClenshawSum<double>& black, double* out) {
    gather_sources(red);
    const Checkerboard board(stencil_, halo_, storage_.data(), {row(2, 0), row_stride_});
    parallel_for(leading_values_ != nullptr ? stencil_.ny() : 0, stencil_.size(),
                 [&](Index j, int) { board.set_leading(j, leading_row(j)); });
    board.sum(red, sources_, out);
    descend(black);
    const Range columns = stencil_.owned().along[0];
    const Range rows = stencil_.owned().along[1];
    parallel_for(rows.count, stencil_.size(), [&](Index j, int) {
        const double* values = row(0, rows.first + j) + columns.first;
        for (Index i = board.offset(columns.first + 1, rows.first + j); i < columns.count; i += 2) {
            out[j * columns.count + i] = values[i];
        }
    });
}

} // namespace kryphi::detail
