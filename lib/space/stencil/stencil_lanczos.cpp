#include "space/stencil/stencil_lanczos.hpp"

#include "core/loops.hpp"
#include "core/wavefront.hpp"

namespace kryphi::detail {
namespace {

class StencilLanczos final : public LanczosKernel<double> {
public:
    explicit StencilLanczos(const Stencil& stencil)
        : stencil_(stencil), bands_(stencil.rows(), 16) {}

    Moments begin(double t, const double* r) override {
        t_ = t;
        return moments_after([](Index) {}, r);
    }

    // Reads two vectors and writes one. Each new row enters the moments while it is in cache.
    Moments advance(ThreeTerm c, const double* previous, const double* current,
                    double* next) override {
        return moments_after([&](Index j) { step_row(c, j, previous, current, next); }, next);
    }

    void replay(const Replay<double>& work, double* previous, double* current) override {
        const Index nx = stencil_.nx();
        const Index wanted = levels_in_cache(nx * (2 + std::ssize(work.outputs)));
        const Wavefront wavefront(stencil_.rows(), stencil_.periodic(1), wanted,
                                  stencil_.size() * wanted);
        const std::array<double*, 2> vectors{previous, current};
        for (Index first = 0; first < std::ssize(work.steps); first += wavefront.levels()) {
            const Index levels = std::min(wavefront.levels(), std::ssize(work.steps) - first);
            wavefront.pass([&](const Trapezoid& part, Index) {
                part.for_rows(levels, stencil_.rows(), [&](Index level, Index j) {
                    const Index k = first + level;
                    double* next = vectors[k % 2];
                    step_row(work.steps[k], j, next, vectors[1 - k % 2], next);
                    vectorized([&] {
                        for (Index o = 0; o < std::ssize(work.outputs); ++o) {
                            add_combination<double>(j * nx, nx, 1,
                                                    work.weights + o * work.stride + k, &next,
                                                    work.outputs[o]);
                        }
                    });
                });
            });
        }
    }

private:
    /// Never inlined, so that both passes run the same instructions and round alike.
    [[gnu::noinline]] void step_row(ThreeTerm c, Index j, const double* previous,
                                    const double* current, double* next) const {
        const Index row = j * stencil_.nx();
        vectorized([&] {
            stencil_.sweep_row<2>(j, 0, stencil_.nx(), stencil_.row_values(j, current),
                                  [scale = c.product * t_, c, old = previous + row,
                                   out = next + row](Index i, double product, double value) {
                                      out[i] = scale * product + (c.self * value + c.back * old[i]);
                                  });
        });
    }

    /// Row j's part of both moments. By symmetry each edge is counted twice from its upper end.
    [[nodiscard]] Moments row_moments(Index j, const double* r) const {
        const Index nx = stencil_.nx();
        const double* here = r + j * nx;
        const double* south = r + (j > 0 ? j - 1 : stencil_.rows() - 1) * nx;
        const auto energy = [=](const Coefficients& a, Index i, Index west) {
            return here[i] *
                   (a.centre * here[i] + 2 * a.west * here[west] + 2 * a.south * south[i]);
        };
        Moments sums;
        vectorized([&] {
            sums.square = dot(nx - 2, here + 1, here + 1);
            stencil_.with_row<2>(j, [&](const auto row) {
                sums.energy =
                    sum_of(nx - 2, [=](Index i) { return energy(row.at(i + 1), i + 1, i); });
            });
        });
        for (const Index i : {Index{0}, nx - 1}) {
            sums.square += stencil_.weight(0, i) * here[i] * here[i];
            sums.energy +=
                stencil_.weight(0, i) *
                energy(i == 0 ? stencil_.first(j) : stencil_.last(j), i, (i + nx - 1) % nx);
        }
        return {stencil_.weight(1, j) * sums.square, stencil_.weight(1, j) * t_ * sums.energy};
    }

    template <class MakeRow> Moments moments_after(const MakeRow& make_row, const double* r) const {
        std::array<Moments, Segments::most> partial{};
        const auto add = [](Moments& sum, Moments more) {
            sum = {sum.square + more.square, sum.energy + more.energy};
        };
        parallel_for(bands_.count(), stencil_.size(), [&](Index band, int) {
            Moments sum;
            make_row(bands_.begin(band));
            for (Index j = bands_.begin(band) + 1; j < bands_.end(band); ++j) {
                make_row(j);
                add(sum, row_moments(j, r));
            }
            partial[band] = sum;
        });
        // The first row of a band needs the last of another.
        parallel_for(bands_.count(), stencil_.size() / 16, [&](Index band, int) {
            add(partial[band], row_moments(bands_.begin(band), r));
        });
        Moments total;
        for (Index band = 0; band < bands_.count(); ++band) {
            add(total, partial[band]);
        }
        return total;
    }

    const Stencil& stencil_;
    Segments bands_;
    double t_ = 0;
};

} // namespace

std::unique_ptr<LanczosKernel<double>> make_stencil_lanczos(const Stencil& stencil) {
    bool suits = stencil.axes() == 2 && stencil.nx() >= 16 && stencil.rows() >= 4 &&
                 stencil.constant_capacity();
    for (Index i = 1; suits && i + 1 < stencil.nx(); ++i) {
        suits = stencil.weight(0, i) == 1;
    }
    return suits ? std::make_unique<StencilLanczos>(stencil) : nullptr;
}

} // namespace kryphi::detail
