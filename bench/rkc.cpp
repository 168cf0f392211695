// The Runge-Kutta-Chebyshev method of order 2, with the formulas and the step control of Sommeijer,
// Shampine and Verwer (J. Comput. Appl. Math. 88, 1998).

#include "core/loops.hpp"
#include "peer_equations.hpp"
#include "workload.hpp"

namespace kryphi::bench {
namespace {

constexpr double damping = 2.0 / 13;

/// s stages are stable up to a step of (s^2 - 1) / (this times the spectral radius).
constexpr double interval_factor = 1.54;
constexpr int steps_per_radius = 25;

/// T_j, T_j' and T_j'' at one point.
struct ChebyshevValues {
    double value, slope, curvature;

    [[nodiscard]] double b() const { return curvature / (slope * slope); }
};

std::vector<ChebyshevValues> chebyshev_values(int degree, double x) {
    std::vector<ChebyshevValues> t{{1, 0, 0}, {x, 1, 0}};
    for (int j = 2; j <= degree; ++j) {
        const ChebyshevValues last = t[j - 1];
        const ChebyshevValues before = t[j - 2];
        t.push_back({2 * x * last.value - before.value,
                     2 * (last.value + x * last.slope) - before.slope,
                     2 * (2 * last.slope + x * last.curvature) - before.curvature});
    }
    return t;
}

class Rkc {
public:
    Rkc(PeerEquations& equations, double tolerance)
        : equations_(equations), tolerance_(tolerance), u_(equations.initial_state()) {}

    /// Leaves the unknowns empty if the time runs out.
    void integrate(double t_end, Outcome& outcome) {
        equations_.rates(0, u_.data(), first_rates_.data());
        double radius = 0;
        double error = 0;
        double last_error = 0;
        double last_step = 0;
        double k = 0;
        for (int attempt = 0; t_ < t_end; ++attempt) {
            if (attempt % steps_per_radius == 0 || error == detail::infinity) {
                equations_.linearize(t_, u_.data());
                radius = equations_.spectral_radius();
            }
            k = attempt == 0 ? 1 / radius : k;
            const bool ends = 1.1 * k >= t_end - t_;
            k = ends ? t_end - t_ : k;
            try {
                error =
                    try_step(k, 1 + static_cast<int>(std::sqrt(1 + interval_factor * k * radius)));
            } catch (const Error&) {
                error = detail::infinity; // The stages blew up, since the radius has grown.
            }
            if (equations_.status() != 0) {
                return;
            }
            double factor = 0.8 / std::cbrt(error);
            if (error <= 1) {
                factor *= last_step > 0 ? k / last_step * std::cbrt(last_error / error) : 1;
                t_ = ends ? t_end : t_ + k;
                last_step = k;
                last_error = error;
                u_.swap(newer_);
                first_rates_.swap(rates_);
                ++outcome.steps;
            }
            k *= std::clamp(factor, 0.1, 10.0);
        }
        outcome.unknowns = std::move(u_);
    }

private:
    /// Leaves the result in `newer_` and its rates in `rates_`, and returns its error.
    double try_step(double k, int stages) {
        const double w0 = 1 + damping / (stages * stages);
        const std::vector<ChebyshevValues> t = chebyshev_values(stages, w0);
        const double w1 = t[stages].slope / t[stages].curvature;
        const auto b = [&](int j) { return t[std::max(j, 2)].b(); };
        older_ = u_;
        detail::Vectors<double>::three_term(size_, 1, u_.data(), k * b(1) * w1, first_rates_.data(),
                                            0, u_.data(), newer_.data());
        for (int j = 2; j <= stages && equations_.status() == 0; ++j) {
            equations_.rates(t_ + k * w1 * b(j - 1) * t[j - 1].slope, newer_.data(), rates_.data());
            const double mu = 2 * w0 * b(j) / b(j - 1);
            const double nu = -b(j) / b(j - 2);
            const double gain = k * mu * w1 / w0;
            const double a = 1 - b(j - 1) * t[j - 1].value;
            detail::vectorized([&] {
                detail::assign(size_, older_.data(),
                               [=, u = u_.data(), newer = newer_.data(), older = older_.data(),
                                now = rates_.data(), first = first_rates_.data()](Index i) {
                                   return (1 - mu - nu) * u[i] + mu * newer[i] + nu * older[i] +
                                          gain * (now[i] - a * first[i]);
                               });
            });
            older_.swap(newer_);
        }
        equations_.rates(t_ + k, newer_.data(), rates_.data());
        const auto array = [&](const std::vector<double>& values) {
            return Eigen::Map<const Eigen::ArrayXd>(values.data(), size_);
        };
        const auto estimate =
            0.8 * (array(u_) - array(newer_)) + 0.4 * k * (array(first_rates_) + array(rates_));
        return std::sqrt((estimate / (1 + array(newer_).abs())).square().mean()) / tolerance_;
    }

    PeerEquations& equations_;
    double tolerance_;
    double t_ = 0;
    std::vector<double> u_;
    Index size_ = std::ssize(u_);
    std::vector<double> newer_ = u_, older_ = u_, first_rates_ = u_, rates_ = u_;
};

} // namespace

Outcome run_rkc(const Contest& contest, double tolerance) {
    const Model model = contest.model();
    Outcome outcome;
    outcome.seconds = seconds_of([&] {
        PeerEquations equations(model, model, Preconditioner::none, contest.time_limit);
        Rkc(equations, tolerance).integrate(contest.t_end, outcome);
    });
    return outcome;
}

} // namespace kryphi::bench
