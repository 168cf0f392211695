#include "space/stencil/frame_column.hpp"

#include <utility>

namespace kryphi::detail {

void FrameArray::fill(const Stencil& stencil, const Column<double>& column, Halo* halo) const {
    const Box& owned = stencil.owned();
    const Index nx = owned.along[0].count;
    for (Index e = 0; e < std::ssize(column.rows); ++e) {
        values[stencil.owned_row(column.rows[e] / nx) * stride + owned.along[0].first +
               column.rows[e] % nx] = column.values[e];
    }
    if (!column.sparse) {
        parallel_for(owned.rows(), owned.size(), [&](Index j, int) {
            std::copy_n(column.values + j * nx, nx,
                        values + stencil.owned_row(j) * stride + owned.along[0].first);
        });
    }
    if (halo != nullptr) {
        halo->refresh({&values, 1});
    }
}

bool FrameColumn::lies_on_rim(const Stencil& stencil, const Column<double>& column) {
    return std::all_of(column.rows.begin(), column.rows.end(), [&](Index k) {
        const Range columns = stencil.owned().along[0];
        const Index i = columns.first + k % columns.count;
        return i == 0 || i == stencil.nx() - 1 ||
               stencil.row(stencil.owned_row(k / columns.count)).edge >= 0;
    });
}

void FrameColumn::prepare(const Column<double>& column, bool on_rim) {
    column_ = column;
    on_rim_ = on_rim;
    const Index owned = stencil_.owned().size();
    kept_.resize(on_rim ? 2 * stencil_.rows() + stencil_.edge_rows() * stencil_.nx()
                        : stencil_.size() - owned);
    if (column.sparse && !on_rim) {
        expanded_.assign(owned, 0.0);
        for (Index e = 0; e < std::ssize(column.rows); ++e) {
            expanded_[column.rows[e]] = column.values[e];
        }
        column_ = Column<double>::dense(expanded_.data());
    }
}

void FrameColumn::fetch(FrameArray scratch, Halo* halo) {
    if (!on_rim_ && halo == nullptr) {
        return;
    }
    scratch.fill(stencil_, column_, halo);
    const Index nx = stencil_.nx();
    const auto& [columns, ys, zs] = stencil_.owned().along;
    double* next = kept_.data();
    for (Index j = 0; j < stencil_.rows(); ++j) {
        const Stencil::Row& place = stencil_.row(j);
        double* row = scratch.values + j * scratch.stride;
        if (on_rim_) {
            for (Index i = 0; i < nx; i += place.edge >= 0 ? 1 : nx - 1) {
                kept_[rim_index(i, j)] = std::exchange(row[i], 0);
            }
        } else if (ys.contains(place.j) && zs.contains(place.k)) {
            next = std::copy(row + columns.end(), row + nx, std::copy_n(row, columns.first, next));
        } else {
            next = std::copy_n(row, nx, next);
        }
    }
}

void FrameSources::prepare(const ClenshawSum<double>& sum, const Team& team) {
    const Column<double>& first = sum.columns[sum.leading()];
    leading_ = first.sparse || first.empty() ? std::nullopt : std::optional(sum.leading());
    const bool rims = !team.any(
        std::any_of(sum.columns.begin(), sum.columns.end(), [&](const Column<double>& column) {
            return !column.empty() && column.sparse && !FrameColumn::lies_on_rim(stencil_, column);
        }));
    sources_.clear();
    for (Index c = 0; c < std::ssize(sum.columns); ++c) {
        if (c == std::ssize(columns_)) {
            columns_.emplace_back(stencil_);
        }
        if (!sum.columns[c].empty() && c != leading_) {
            columns_[c].prepare(sum.columns[c], rims && sum.columns[c].sparse);
            sources_.emplace_back(c, &columns_[c]);
        }
    }
}

void FrameSources::fetch(FrameArray for_rims, FrameArray for_others, Halo* halo) {
    for (const auto& [place, column] : sources_) {
        column->fetch(column->on_rim() ? for_rims : for_others, halo);
    }
}

Index FrameSources::off_rim() const {
    return std::count_if(sources_.begin(), sources_.end(),
                         [](const auto& source) { return !source.second->on_rim(); });
}

} // namespace kryphi::detail
