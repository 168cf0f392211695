#include "phi/enclosure.hpp"

namespace kryphi::detail {

template <class S>
Enclosure::Enclosure(Context<S>& context, Complex t)
    : t_(t), radius_(std::abs(t) * context.norm()), on_line_(context.self_adjoint()) {
    Operator<S>& a = *context.op;
    if (on_line_) {
        forward_ = std::min(radius_, a.abscissa(std::abs(t)));
        backward_ = std::min(radius_, a.abscissa(-std::abs(t)));
        return;
    }
    top_ = std::min(radius_, a.abscissa(t * Complex(0, -1)));
    bottom_ = -std::min(radius_, a.abscissa(t * Complex(0, 1)));
    for (int power = -3; power <= 3; ++power) {
        for (const double slope : {std::pow(4.0, power), -std::pow(4.0, power)}) {
            half_planes_.push_back({slope, a.abscissa(t * Complex(1, -slope))});
        }
    }
}

double Enclosure::edge_at(double height) const {
    double edge = infinity;
    for (const auto& [slope, bound] : half_planes_) {
        edge = std::min(edge, bound - slope * height);
    }
    return edge;
}

void Enclosure::outline(double finest, double right_edge, std::vector<Complex>& points) const {
    // Points lie just off the spectrum, where they cannot meet a Ritz value.
    const Complex beside(1, 0.05);
    const Complex direction = t_ / std::abs(t_);
    points.assign(1, Complex(right_edge, finest));
    const double ratio = on_line_ && t_.imag() == 0 ? 2 : 1.25;
    for (double r = finest; r < ratio * radius_; r *= ratio) {
        points.push_back(-r * beside);
        if (on_line_) {
            for (const double sign : {1.0, -1.0}) {
                const Complex z = sign * r * direction;
                if (t_.imag() != 0 && r < ratio * (sign > 0 ? forward_ : backward_) &&
                    z.real() <= right_edge + 1e-9 * r) {
                    points.push_back(z - 0.5 * finest);
                }
            }
            continue;
        }
        for (const double height : {std::min(r, top_), std::max(-r, bottom_)}) {
            const double edge = std::min(right_edge, edge_at(height));
            points.emplace_back(std::abs(height) < r ? edge - (r - std::abs(height)) : edge,
                                height);
        }
    }
}

double Enclosure::height_at(double damping) const {
    if (on_line_) {
        return std::min(radius_ * std::abs(t_.imag()) / std::abs(t_),
                        damping * std::abs(t_.imag() / t_.real()));
    }
    double height = std::max(top_, -bottom_);
    while (height > 1 && std::max(edge_at(std::min(height / 2, top_)),
                                  edge_at(std::max(-height / 2, bottom_))) < -damping) {
        height /= 2;
    }
    return height;
}

template Enclosure::Enclosure(Context<double>&, Complex);
template Enclosure::Enclosure(Context<Complex>&, Complex);

} // namespace kryphi::detail
