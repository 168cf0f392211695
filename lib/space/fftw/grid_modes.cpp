#include "space/grid_modes.hpp"

#include "core/buffer.hpp"
#include "core/parallel.hpp"
#include "phi/eigenbasis.hpp"
#include "space/fftw/line_transform.hpp"

namespace kryphi::detail {
namespace {

class GridEigenbasis final : public Eigenbasis {
public:
    explicit GridEigenbasis(const GridModes& modes)
        : counts_{modes.axes[0].unknowns, modes.axes[1].unknowns} {
        for (int axis = 0; axis < 2; ++axis) {
            std::vector<double>& values = axis == 0 ? along : across;
            values.assign(counts_[axis], 0.0);
            if (modes.axes[axis].rate > 0) {
                values = lines_[axis].emplace(modes.axes[axis]).eigenvalues();
                workspace_ = std::max(workspace_, lines_[axis]->workspace());
            }
        }
        for (double& value : across) {
            value -= modes.decay;
        }
    }

    void to_modes(const double* in, double* out) override { transform(true, in, out); }
    void from_modes(const double* in, double* out) override { transform(false, in, out); }

    // The first and last row, and what is left of the first and last column, are four products.
    bool to_low_rank(const Column<double>& column, LowRank& modes) override {
        const auto [nx, ny] = counts_;
        modes.along.assign(4 * nx, 0.0);
        modes.across.assign(4 * ny, 0.0);
        modes.across[0] = modes.across[2 * ny - 1] = modes.along[2 * nx] = modes.along[4 * nx - 1] =
            1;
        for (Index e = 0; e < std::ssize(column.rows); ++e) {
            const Index i = column.rows[e] % nx;
            const Index j = column.rows[e] / nx;
            if (j == 0 || j == ny - 1) {
                modes.along[(j == 0 ? 0 : nx) + i] = column.values[e];
            } else if (i == 0 || i == nx - 1) {
                modes.across[(i == 0 ? 2 : 3) * ny + j] = column.values[e];
            } else {
                return false;
            }
        }
        for (int axis = 0; axis < 2; ++axis) {
            double* factors = (axis == 0 ? modes.along : modes.across).data();
            if (lines_[axis]) {
                lines_[axis]->apply(true, 4, counts_[axis], 1, factors, factors,
                                    work_.ensure(workspace_));
            }
        }
        return true;
    }

private:
    void transform(bool forward, const double* in, double* out) {
        const Index size = counts_[0] * counts_[1];
        double* work = work_.ensure(workspace_ * thread_count());
        for (int axis = 0; axis < 2; ++axis) {
            if (!lines_[axis]) {
                continue;
            }
            const Index lines = counts_[1 - axis];
            const Index line_stride = axis == 0 ? counts_[0] : 1;
            parallel_for(
                ceil_divide(lines, LineTransform::batch), 8 * size, [&](Index batch, int thread) {
                    const Index first = batch * LineTransform::batch;
                    lines_[axis]->apply(forward, std::min(LineTransform::batch, lines - first),
                                        line_stride, axis == 0 ? 1 : counts_[0],
                                        in + first * line_stride, out + first * line_stride,
                                        work + thread * workspace_);
                });
            in = out;
        }
        if (in != out) {
            Vectors<double>::scale(size, 1, in, out);
        }
    }

    std::array<Index, 2> counts_;
    std::array<std::optional<LineTransform>, 2> lines_; ///< None along an axis without diffusion.
    Index workspace_ = 0;
    Buffer<double> work_;
};

} // namespace

std::optional<double> GridModes::cost() const {
    double total = 0;
    for (const ModeAxis& axis : axes) {
        Index rest = std::max<Index>(1, axis.cells);
        for (Index factor = 2; factor <= 13; ++factor) {
            while (rest % factor == 0) {
                rest /= factor;
            }
        }
        total += axis.rate > 0 ? 25 * (rest > 1 ? 5 : 1)
                               : 0; // FFTW is slower with a large prime factor.
    }
    return total;
}

std::unique_ptr<Eigenbasis> GridModes::make_basis() const {
    return std::make_unique<GridEigenbasis>(*this);
}

} // namespace kryphi::detail
