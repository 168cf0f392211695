#include "core/buffer.hpp"
#include "phi/user_operators.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// Applies a real linear map to complex vectors, one part at a time.
class ByParts {
public:
    explicit ByParts(Index size) : size_(size), in_(size), real_(size), imaginary_(size) {}

    /// y = scale map(x). y may be x.
    template <class Map>
    void apply(const Map& map, Complex scale, const Complex* x, Complex* y) const {
        std::transform(x, x + size_, in_.data(), [](Complex z) { return z.real(); });
        map(in_.data(), real_.data());
        std::transform(x, x + size_, in_.data(), [](Complex z) { return z.imag(); });
        map(in_.data(), imaginary_.data());
        for (Index i = 0; i < size_; ++i) {
            y[i] = times(scale, Complex(real_[i], imaginary_[i]));
        }
    }

private:
    Index size_;
    Buffer<double> in_;
    Buffer<double> real_;
    Buffer<double> imaginary_;
};

class Complexified final : public Operator<Complex> {
public:
    explicit Complexified(std::unique_ptr<Operator<double>> real)
        : real_(std::move(real)), parts_(real_->size()) {}

    [[nodiscard]] Index size() const override { return real_->size(); }

    void apply(Complex scale, const Complex* x, Complex* y) override {
        parts_.apply([this](const double* in, double* out) { real_->apply(1, in, out); }, scale, x,
                     y);
    }

    [[nodiscard]] OperatorTraits traits() const override { return real_->traits(); }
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
