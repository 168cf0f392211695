// Rows follow the schedule of wavefront.hpp. A wide grid is also cut into strips that lean left by
// one cache line per level, so that the rows of a wavefront fit in the second-level cache.

#include "space/stencil_clenshaw.hpp"

#include "core/loops.hpp"
#include "core/pack.hpp"

namespace kryphi::detail {
namespace {

constexpr Index line = 8;

/// (scale A + shift) u for one row, on packs.
template <class P> auto scaled(UniformRow row, double scale, double shift) {
    return [x = scale * row.a.west, y = scale * row.a.south,
            centre = scale * row.a.centre + shift](Index, const Cross<P>& u, const P& rest) {
        return rest + centre * u.centre + y * (u.south + u.north) + x * (u.west + u.east);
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
      vector_stride_(row_stride_ * (stencil.ny() + 1)), storage_(3 * vector_stride_) {
    // The two ends of a periodic row need each other, so it cannot be cut.
    const Index strips = stencil.periodic(0) ? 1 : ceil_divide(padded_width_, 1500);
    strip_width_ = ceil_divide(padded_width_, strips * line) * line;

    Vectors<double>::zero(3 * vector_stride_, storage_.data());
}

bool StencilClenshaw::suits(const Stencil& stencil) {
    return stencil.nx() >= 2 * line && stencil.ny() >= 4;
}

/// Sets the owned part of an array on the frame. For a sparse column that must be zero before.
void StencilClenshaw::copy_in(const Column<double>& column, double* frame) const {
    const Box& owned = stencil_.owned();
    const Index nx = owned.along[0].count;
    for (Index e = 0; e < std::ssize(column.rows); ++e) {
        const auto [i, j] = owned.node(column.rows[e]);
        frame[j * row_stride_ + i] = column.values[e];
    }
    if (!column.sparse) {
        frame += owned.along[1].first * row_stride_ + owned.along[0].first;
        parallel_for(owned.along[1].count, owned.size(), [&](Index j, int) {
            std::copy_n(column.values + j * nx, nx, frame + j * row_stride_);
        });
    }
}

/// Brings in the halo of such an array.
void StencilClenshaw::share(double* frame) const {
    if (halo_ != nullptr) {
        halo_->refresh({&frame, 1});
    }
}

/// The column passes through the first vector, which is zero before and after.
StencilClenshaw::Source StencilClenshaw::take_rim(Index c, const Column<double>& column) {
    double* frame = row(0, 0);
    copy_in(column, frame);
    share(frame);
    const Index nx = stencil_.nx();
    const Index ny = stencil_.ny();
    for (Index j = 0; j < ny; ++j) {
        for (Index i = 0; i < nx; i += j == 0 || j == ny - 1 ? 1 : nx - 1) {
            copies_[c][rim_index(i, j)] = std::exchange(row(0, j)[i], 0);
        }
    }
    return {c, copies_[c].data(), 0};
}

void StencilClenshaw::gather_sources(const ClenshawSum<double>& sum) {
    const Index nx = stencil_.nx();
    const Index ny = stencil_.ny();
    const auto on_rim = [&](Index k) {
        const auto [i, j] = stencil_.owned().node(k);
        return i == 0 || j == 0 || i == nx - 1 || j == ny - 1;
    };
    const bool rims = !team_.any(
        std::any_of(sum.columns.begin(), sum.columns.end(), [&](const Column<double>& column) {
            return !column.empty() && !std::all_of(column.rows.begin(), column.rows.end(), on_rim);
        }));
    // Allocation may fail, and so comes before any member waits for another.
    sources_.clear();
    copies_.resize(std::max(copies_.size(), sum.columns.size()));
    for (Index c = 0; c < std::ssize(sum.columns); ++c) {
        const Column<double>& column = sum.columns[c];
        if (column.empty() || (c == leading_ && !column.sparse)) {
            continue;
        }
        if (column.sparse) {
            copies_[c].assign(rims ? 2 * (nx + ny) : vector_stride_, 0.0);
        } else if (halo_ != nullptr) {
            copies_[c].resize(vector_stride_);
        }
        sources_.push_back({c, column.values, nx});
    }
    team_.check();
    for (Source& source : sources_) {
        const Column<double>& column = sum.columns[source.column];
        if (column.sparse && rims) {
            source = take_rim(source.column, column);
        } else if (column.sparse || halo_ != nullptr) {
            double* frame = copies_[source.column].data();
            copy_in(column, frame);
            share(frame);
            source = {source.column, frame, row_stride_};
        }
    }
}

Index StencilClenshaw::rim_index(Index i, Index j) const {
    if (j == 0 || j == stencil_.ny() - 1) {
        return (j == 0 ? 0 : stencil_.nx()) + i;
    }
    return 2 * (stencil_.nx() + j) + (i == 0 ? 0 : 1);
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
    const double* b = row(2, j);
    double* y = row(1 - newer, j);
    const double weight = sum.weight(k, leading_);
    const bool inner_row = j > 0 && j < last_row;

    // The end nodes have coefficients of their own, and are put over what the loop leaves there.
    const auto end_node = [&](const Coefficients& a, Index i, Index west, Index east) {
        double value =
            weight * b[i] - y[i] + sum.shift * here[i] +
            sum.scale * weighted_sum(a, {here[west], here[east], south[i], north[i], here[i]});
        for (const Source& source : sources_) {
            value += source.sparse() && inner_row
                         ? sum.weight(k, source.column) * source.values[rim_index(i, j)]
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
        if ((!source.sparse() || !inner_row) && sum.weight(k, source.column) != 0) {
            const double* values =
                source.values + (source.sparse() ? rim_index(0, j) : j * source.stride) + begin;
            assign(std::min(end, nx) - begin, y + begin,
                   [values, out = y + begin, w = sum.weight(k, source.column)](Index i) {
                       return out[i] + w * values[i];
                   });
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
    const std::array<Index, 3> coefficient_arrays{0, 2, 5}; // By form.
    const Index arrays = 3 + coefficient_arrays[static_cast<int>(stencil_.form())] +
                         std::count_if(sources_.begin(), sources_.end(),
                                       [](const Source& source) { return !source.sparse(); });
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
            wavefront.pass([&](const Trapezoid& part) {
                const FlushSubnormals flush;
                vectorized([&](auto width) { fill<width()>(sum, part, top, levels); });
            });
            top -= levels;
            terms -= levels;
        }
    }
}

void StencilClenshaw::sum(const ClenshawSum<double>& sum, double* out) {
    leading_ = sum.leading();
    const Column<double>& first = sum.columns[leading_];
    const bool has_leading = !first.sparse && !first.empty();
    parallel_for(stencil_.ny(), stencil_.size(), [&](Index j, int) {
        for (int vector = 0; vector < (has_leading ? 2 : 3); ++vector) {
            std::fill_n(row(vector, j), padded_width_, 0.0);
        }
    });
    gather_sources(sum);
    if (has_leading) {
        copy_in(first, row(2, 0));
        share(row(2, 0));
    }
    descend(sum);
    const Box& owned = stencil_.owned();
    const Index nx = owned.along[0].count;
    parallel_for(owned.along[1].count, owned.size(), [&](Index j, int) {
        std::copy_n(row(0, owned.along[1].first + j) + owned.along[0].first, nx, out + j * nx);
    });
}

} // namespace kryphi::detail
