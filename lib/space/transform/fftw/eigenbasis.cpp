#include "space/transform/grid_modes.hpp"

#include "core/buffer.hpp"
#include "core/parallel.hpp"
#include "linalg/operators/eigenbasis.hpp"
#include "space/transform/fftw/line_transform.hpp"

namespace kryphi::detail {
namespace {

/// Of a transform along one axis, per node, and its factor for an awkward length. Empirical.
constexpr double line_transform_cost = 25;
constexpr double slowdown_by_prime = 5;

class GridEigenbasis final : public Eigenbasis {
public:
    explicit GridEigenbasis(const GridModes& modes) {
        PerAxis<std::vector<double>> values;
        for (int axis = 0; axis < max_axes; ++axis) {
            counts_[axis] = modes.axes[axis].unknowns;
            values[axis].assign(counts_[axis], 0.0);
            if (modes.axes[axis].rate > 0) {
                values[axis] = lines_[axis].emplace(modes.axes[axis]).eigenvalues();
                workspace_ = std::max(workspace_, lines_[axis]->workspace());
            }
        }
        in_row = std::move(values[0]);
        for (const double along_z : values[2]) {
            for (const double along_y : values[1]) {
                of_row.push_back(along_y + along_z - modes.decay);
            }
        }
    }

    void to_modes(const double* in, double* out) override { transform(true, in, out); }
    void from_modes(const double* in, double* out) override { transform(false, in, out); }

    // In a plane the first and last row, and the rest of the first and last column, are four
    // products.
    bool to_low_rank(const Column<double>& column, LowRank& modes) override {
        const auto [nx, ny, nz] = counts_;
        if (nz > 1 || lines_[2]) {
            return false;
        }
        modes.in_row.assign(4 * nx, 0.0);
        modes.of_row.assign(4 * ny, 0.0);
        modes.of_row[0] = modes.of_row[2 * ny - 1] = modes.in_row[2 * nx] =
            modes.in_row[4 * nx - 1] = 1;
        for (Index e = 0; e < std::ssize(column.rows); ++e) {
            const Index i = column.rows[e] % nx;
            const Index j = column.rows[e] / nx;
            if (j == 0 || j == ny - 1) {
                modes.in_row[(j == 0 ? 0 : nx) + i] = column.values[e];
            } else if (i == 0 || i == nx - 1) {
                modes.of_row[(i == 0 ? 2 : 3) * ny + j] = column.values[e];
            } else {
                return false;
            }
        }
        for (const int axis : {0, 1}) {
            double* factors = (axis == 0 ? modes.in_row : modes.of_row).data();
            if (lines_[axis]) {
                double* work = work_.ensure(workspace_);
                lines_[axis]->require_room(1);
                lines_[axis]->apply(true, 4, counts_[axis], 1, factors, factors, work);
            }
        }
        return true;
    }

private:
    void transform(bool forward, const double* in, double* out) {
        const Index size = counts_[0] * counts_[1] * counts_[2];
        double* work = work_.ensure(workspace_ * thread_count());
        for (int axis = 0; axis < max_axes; ++axis) {
            if (!lines_[axis]) {
                continue;
            }
            // Lines lie side by side in groups, or else all end to end.
            const Index n = counts_[axis];
            const Index stride = axis == 0 ? 1 : counts_[0] * (axis == 2 ? counts_[1] : 1);
            const Index lines = stride > 1 ? stride : size / n;
            const Index line_stride = stride > 1 ? 1 : n;
            const Index per_group = ceil_divide(lines, LineTransform::batch);
            const Index batches = size / (n * lines) * per_group;
            lines_[axis]->require_room(std::min<Index>(batches, thread_count()));
            parallel_for(batches, 8 * size, [&](Index batch, int thread) {
                const Index first = batch % per_group * LineTransform::batch;
                const Index start = batch / per_group * lines * n + first * line_stride;
                lines_[axis]->apply(forward, std::min(LineTransform::batch, lines - first),
                                    line_stride, stride, in + start, out + start,
                                    work + thread * workspace_);
            });
            in = out;
        }
        if (in != out) {
            Vectors<double>::scale(size, 1, in, out);
        }
    }

    PerAxis<Index> counts_{};
    PerAxis<std::optional<LineTransform>> lines_; ///< None along an axis without diffusion.
    Index workspace_ = 0;
    Buffer<double> work_;
};

} // namespace

std::optional<double> GridModes::cost() const {
    double total = 0;
    for (const ModeAxis& axis : axes) {
        total += axis.rate > 0
                     ? line_transform_cost * (is_awkward(axis.cells) ? slowdown_by_prime : 1)
                     : 0;
    }
    return total;
}

std::unique_ptr<Eigenbasis> GridModes::make_basis() const {
    return std::make_unique<GridEigenbasis>(*this);
}

} // namespace kryphi::detail
