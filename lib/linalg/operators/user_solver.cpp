#include "linalg/operators/by_parts.hpp"
#include "linalg/operators/user_operators.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

template <class S, class Entry> class WithSolver final : public Operator<S> {
public:
    WithSolver(std::unique_ptr<Operator<S>> op, const OperatorSource<Entry>& source)
        : op_(std::move(op)), make_solver_(source.shifted_solver) {}

    [[nodiscard]] Index size() const override { return op_->size(); }
    void apply(S scale, const S* x, S* y) override { op_->apply(scale, x, y); }
    double spectral_edge(Complex t) override { return op_->spectral_edge(t); }
    Pencil<S> pencil() override { return op_->pencil(); }
    Eigenbasis* eigenbasis() override { return op_->eigenbasis(); }
    Ellipse ellipse() override { return op_->ellipse(); }
    double abscissa(Complex t) override { return op_->abscissa(t); }
    std::unique_ptr<LanczosKernel<S>> fused_lanczos() override { return op_->fused_lanczos(); }
    bool fused_step(const ClenshawStep<S>& step, const S* x, S* y) override {
        return op_->fused_step(step, x, y);
    }
    bool fused_sum(const ClenshawSum<S>& sum, S* out) override { return op_->fused_sum(sum, out); }

    [[nodiscard]] OperatorTraits traits() const override {
        OperatorTraits traits = op_->traits();
        traits.complex_shifts = is_complex<Entry>;
        return traits;
    }

    std::optional<SolverCost> solver_cost(bool /*analyze*/) override { return user_solver_cost; }

    Factorization<S> factorize(S shift, double /*norm*/) override {
        Factorization<Entry> given{make_solver_(narrow<Entry>(shift)), false};
        if constexpr (std::is_same_v<S, Entry>) {
            return given;
        } else {
            return by_parts(size(), std::move(given));
        }
    }

private:
    std::unique_ptr<Operator<S>> op_;
    std::function<RawMap<Entry>(Entry)> make_solver_;
};

} // namespace

template <class S, class Entry>
std::unique_ptr<Operator<S>> with_solver(std::unique_ptr<Operator<S>> op,
                                         const OperatorSource<Entry>& source) {
    return std::make_unique<WithSolver<S, Entry>>(std::move(op), source);
}

template std::unique_ptr<Operator<double>> with_solver(std::unique_ptr<Operator<double>>,
                                                       const OperatorSource<double>&);
template std::unique_ptr<Operator<Complex>> with_solver(std::unique_ptr<Operator<Complex>>,
                                                        const OperatorSource<double>&);
template std::unique_ptr<Operator<Complex>> with_solver(std::unique_ptr<Operator<Complex>>,
                                                        const OperatorSource<Complex>&);

} // namespace kryphi::detail
