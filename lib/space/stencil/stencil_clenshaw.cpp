// Rows follow the schedule of wavefront.hpp. A wide grid is also cut into strips that lean left by
// one cache line per level, so that the rows of a wavefront fit in the second-level cache.

#include "space/stencil/stencil_clenshaw.hpp"

#include "core/loops.hpp"
#include "core/pack.hpp"

namespace kryphi::detail {
namespace {

/// The doubles in a cache line.
constexpr Index line = 8;

/// At this width, 1 MB of cache holds some 20 levels of three arrays.
constexpr Index widest_strip = 1500;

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

// An odd number of cache lines spreads the rows over all sets of the cache.
Index StencilClenshaw::row_stride(Index nx) {
    return ((ceil_divide(nx, line) + 1) | 1) * line;
}

StencilClenshaw::StencilClenshaw(const Stencil& stencil, const Team& team, Halo* halo)
    : stencil_(stencil), team_(team), halo_(halo),
      padded_width_(ceil_divide(stencil.nx(), line) * line), row_stride_(row_stride(stencil.nx())),
      vector_stride_(row_stride_ * (stencil.ny() + 1)),
      rows_in_place_(halo == nullptr ? stencil.ny() - 1 : 0),
      storage_(3 * vector_stride_ - rows_in_place_ * row_stride_) {
    assert(suits(stencil));
    // The two ends of a periodic row need each other, so it cannot be cut.
    const Index strips = stencil.periodic(0) ? 1 : ceil_divide(padded_width_, widest_strip);
    strip_width_ = ceil_divide(padded_width_, strips * line) * line;

    Vectors<double>::zero(storage_.size(), storage_.data());
}

bool StencilClenshaw::suits(const Stencil& stencil) {
    return stencil.nx() >= 2 * line && stencil.ny() >= 4;
}

void StencilClenshaw::clear(int vector) const {
    parallel_for(stencil_.ny(), stencil_.size(),
                 [&](Index j, int) { std::fill_n(row(vector, j), padded_width_, 0.0); });
}

/// Brings in all columns, and leaves zeros in both y.
void StencilClenshaw::gather_sources(const ClenshawSum<double>& sum) {
    leading_ = sum.leading();
    const Column<double>& first = sum.columns[leading_];
    const bool has_leading = !first.sparse && !first.empty();
    const bool rims = !team_.any(
        std::any_of(sum.columns.begin(), sum.columns.end(), [&](const Column<double>& column) {
            return !column.empty() && column.sparse && !FrameColumn::lies_on_rim(stencil_, column);
        }));
    sources_.clear();
    for (Index c = 0; c < std::ssize(sum.columns); ++c) {
        if (c == std::ssize(columns_)) {
            columns_.emplace_back(stencil_);
        }
        if (!sum.columns[c].empty() && !(has_leading && c == leading_)) {
            columns_[c].prepare(sum.columns[c], rims && sum.columns[c].sparse);
            sources_.push_back({c, &columns_[c]});
        }
    }
    team_.check(); // Nothing fails from here to the end of the sum.
    clear(0);
    for (const Source& source : sources_) {
        source.values->fetch({row(source.values->on_rim() ? 0 : 1, 0), row_stride_}, halo_);
    }
    clear(1);
    leading_values_ = has_leading ? first.values : nullptr;
    if (has_leading && halo_ != nullptr) {
        FrameArray{row(2, 0), row_stride_}.fill(stencil_, first, halo_);
    } else if (has_leading) {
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
    const double weight = leading_values_ != nullptr ? sum.weight(k, leading_) : 0;
    const bool inner_row = j > 0 && j < last_row;

    // The end nodes have coefficients of their own, and are put over what the loop leaves there.
    const auto end_node = [&](const Coefficients& a, Index i, Index west, Index east) {
        double value =
            weight * b[i] - y[i] + sum.shift * here[i] +
            sum.scale * weighted_sum(a, {here[west], here[east], south[i], north[i], here[i]});
        for (const Source& source : sources_) {
            value += source.values->on_rim() && inner_row
                         ? sum.weight(k, source.column) * source.values->at_end(i, j)
                         : 0;
        }
        return value;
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
            const Cross<P> u{P::template straddle<Count - 1>(before, centre),
                             P::template straddle<1>(centre, after), P::load(south + i),
                             P::load(north + i), centre};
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
    for (const Source& source : sources_) {
        if (const double w = sum.weight(k, source.column);
            w != 0 && !(source.values->on_rim() && inner_row)) {
            source.values->add_to_row(j, {begin, end - begin}, w, y);
        }
    }
}

template <int Count>
void StencilClenshaw::fill(const ClenshawSum<double>& sum, const Trapezoid& part, Index top,
                           Index levels) const {
    for (Index left = 0; left < padded_width_; left += strip_width_) {
        const bool last = left + strip_width_ >= padded_width_;
        part.for_rows(levels, stencil_.ny(), [&](Index level, Index j) {
            const Index begin = std::max<Index>(0, left - level * line);
            const Index end = last ? padded_width_ : left + strip_width_ - level * line;
            if (begin < end) {
                advance_row<Count>(sum, top - level, j, begin, end);
            }
        });
    }
}

/// Runs the recurrence from the degree down to 0.
void StencilClenshaw::descend(const ClenshawSum<double>& sum) {
    const Index arrays = 3 + Stencil::stored_vectors(stencil_.form()) +
                         std::count_if(sources_.begin(), sources_.end(), [](const Source& source) {
                             return !source.values->on_rim();
                         });
    const Index wanted = levels_in_cache(arrays * strip_width_);
    const Wavefront wavefront(stencil_.ny(), stencil_.periodic(1), wanted,
                              stencil_.size() * wanted);
    for (Index top = sum.degree; top >= 0;) {
        if (halo_ != nullptr && top < sum.degree) {
            const std::array frames{row(0, 0), row(1, 0)};
            halo_->refresh(frames);
        }
        Index terms = halo_ != nullptr ? std::min(halo_->depth(), top + 1) : top + 1;
        for (Index passes = ceil_divide(terms, wavefront.levels()); passes > 0; --passes) {
            const Index levels = ceil_divide(terms, passes);
            wavefront.pass([&](const Trapezoid& part, Index) {
                const FlushSubnormals flush;
                vectorized([&](auto width) { fill<width()>(sum, part, top, levels); });
            });
            top -= levels;
            terms -= levels;
        }
    }
}

void StencilClenshaw::sum(const ClenshawSum<double>& sum, double* out) {
    gather_sources(sum);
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

} // namespace kryphi::detail
