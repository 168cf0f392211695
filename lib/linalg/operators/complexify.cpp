#include "linalg/operators/by_parts.hpp"
#include "linalg/operators/user_operators.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

class Complexified final : public Operator<Complex> {
public:
    explicit Complexified(std::unique_ptr<Operator<double>> real)
        : real_(std::move(real)), parts_(real_->size()) {}

    [[nodiscard]] Index size() const override { return real_->size(); }

    void apply(Complex scale, const Complex* x, Complex* y) override {
        parts_.apply([this](const double* in, double* out) { real_->apply(1, in, out); }, scale, x,
                     y);
    }

    [[nodiscard]] OperatorTraits traits() const override {
        OperatorTraits traits = real_->traits();
        traits.complex_shifts = false;
        traits.transform_cost.reset();
        return traits;
    }

    std::optional<SolverCost> solver_cost(bool analyze) override {
        return real_->solver_cost(analyze);
    }
    double analysis_cost() override { return real_->analysis_cost(); }
    Factorization<Complex> factorize(Complex shift, double norm) override {
        return by_parts(size(), real_->factorize(shift.real(), norm));
    }
    Pencil<Complex> pencil() override { return {converted<Complex>(real_->pencil().a)}; }
    double spectral_edge(Complex t) override { return real_->spectral_edge(t); }
    Ellipse ellipse() override { return real_->ellipse(); }
    double abscissa(Complex t) override { return real_->abscissa(t); }

private:
    std::unique_ptr<Operator<double>> real_;
    ByParts parts_;
};

} // namespace

std::unique_ptr<Operator<Complex>> complexify(std::unique_ptr<Operator<double>> real) {
    return std::make_unique<Complexified>(std::move(real));
}

} // namespace kryphi::detail
