// A matrix on several vectors whose entries alternate in memory. Each entry of the matrix is read
// once for all of them, and the product vectorises across them whatever the pattern is.

#include "core/loops.hpp"
#include "core/pack.hpp"
#include "core/parallel.hpp"
#include "core/simd.hpp"
#include "linalg/operators/user_operators.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

template <class S, class Entry> class PanelOperator final : public Operator<S> {
public:
    PanelOperator(Operator<S>& single, std::shared_ptr<const SparseMatrix<Entry>> matrix)
        : single_(single), matrix_(std::move(matrix)) {}

    [[nodiscard]] Index size() const override { return panel_width * single_.size(); }
    Ellipse ellipse() override { return single_.ellipse(); }
    double abscissa(Complex t) override { return single_.abscissa(t); }
    double spectral_edge(Complex t) override { return single_.spectral_edge(t); }

    void apply(S scale, const S* x, S* y) override {
        multiply(x, y, [=](Index, S product) { return times(scale, product); });
    }

    bool fused_step(const ClenshawStep<S>& step, const S* x, S* y) override {
        multiply(x, y, [=](Index i, S product) { return step(i, product, x[i], y[i]); });
        return true;
    }

    [[nodiscard]] OperatorTraits traits() const override {
        OperatorTraits traits = single_.traits();
        if (!traits.weights.uniform()) {
            traits.weights = {std::vector(panel_width, 1.0), traits.weights.in_row};
        }
        const CompressedRows<Entry>& a = matrix_->rows();
        traits.product_cost =
            1 + static_cast<double>(a.values.size()) / static_cast<double>(a.rows());
        traits.has_entries = false;
        traits.is_panel = true;
        return traits;
    }

private:
    template <class Value> void multiply(const S* x, S* y, const Value& value) const {
        const CompressedRows<Entry>& a = matrix_->rows();
        const Segments segments(a.rows(), 128);
        parallel_for(
            segments.count(), panel_width * std::ssize(a.values) / 2, [&](Index segment, int) {
                vectorized([&](auto width) {
                    const Value local = value;
                    for (Index i = segments.begin(segment); i < segments.end(segment); ++i) {
                        multiply_row<width()>(a, i, x, y, local);
                    }
                });
            });
    }

    template <int Count, class Value>
    KRYPHI_KERNEL static void multiply_row(const CompressedRows<Entry>& a, Index i, const S* x,
                                           S* y, const Value& value) {
        constexpr Index packs = panel_width * sizeof(S) / sizeof(double) / Count;
        using P = Pack<Count>;
        std::array<P, packs> total{};
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            const auto* u = reinterpret_cast<const double*>(x + a.columns[k] * panel_width);
#pragma GCC unroll 8
            for (Index p = 0; p < packs; ++p) {
                const P values = P::load(u + p * Count);
                total[p] = total[p] + std::real(a.values[k]) * values;
                if constexpr (is_complex<Entry>) {
                    total[p] = total[p] + a.values[k].imag() * values.times_i();
                }
            }
        }
        alignas(64) std::array<S, panel_width> sums;
        for (Index p = 0; p < packs; ++p) {
            total[p].store(reinterpret_cast<double*>(sums.data()) + p * Count);
        }
        assign_lanes(sums, i * panel_width, y, value);
    }

    Operator<S>& single_;
    std::shared_ptr<const SparseMatrix<Entry>> matrix_;
};

} // namespace

template <class S, class Entry>
std::unique_ptr<Operator<S>>
make_panel_operator(Operator<S>& single, std::shared_ptr<const SparseMatrix<Entry>> matrix) {
    return std::make_unique<PanelOperator<S, Entry>>(single, std::move(matrix));
}

template std::unique_ptr<Operator<double>>
make_panel_operator(Operator<double>&, std::shared_ptr<const SparseMatrix<double>>);
template std::unique_ptr<Operator<Complex>>
make_panel_operator(Operator<Complex>&, std::shared_ptr<const SparseMatrix<double>>);
template std::unique_ptr<Operator<Complex>>
make_panel_operator(Operator<Complex>&, std::shared_ptr<const SparseMatrix<Complex>>);

} // namespace kryphi::detail
