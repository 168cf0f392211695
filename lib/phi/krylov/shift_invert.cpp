// Arnoldi on Z = (I - gamma M)^-1 (van den Eshof and Hochbruck, SIAM J. Sci. Comput. 27, 2006),
// with M augmented as in forcing.hpp. The approximation is V y, y = beta exp(tau (I - H^-1) /
// gamma) e_1, and for diffusion its dimension does not depend on |M|.
//
// With p_j the polynomials of the basis and mu = 1 / (1 - gamma z), the error is E(M) v_(m+1),
// where
//
//     E(z) = (beta exp(tau z) - the sum of y_j p_j(mu)) / p_(m+1)(mu).
//
// The estimate is the largest |E| around the numerical range. The usual comparison of iterates
// would miss a weak, fast oscillation, which every iterate damps alike.

#include "core/fail.hpp"
#include "core/memory.hpp"
#include "phi/algorithms.hpp"
#include "phi/cost_model.hpp"
#include "phi/krylov/enclosure.hpp"
#include "phi/krylov/hessenberg.hpp"
#include "phi/substeps.hpp"

namespace kryphi::detail {
namespace {

/// step / gamma. Van den Eshof and Hochbruck find about 10 to be best; with several outputs a
/// smaller gamma suits the early ones.
constexpr double step_over_shift = 10;
constexpr double step_over_shared_shift = 20;

/// A substep amplifies the residual of a solve by up to step / gamma, so that gets this part of the
/// tolerance, and this many roundings of one product.
constexpr double tolerance_over_residual = 50;
constexpr double residual_rounding = 100 * epsilon;
constexpr double roughest_solve = 1e-2;

/// The dimension that a substep needs beyond the z_j.
constexpr Index least_resolvent_dimension = 8;

/// Each new length takes a factorisation, so lengths change by this much.
constexpr double length_ratio = 4;

/// A substep that ends this near to the end, relatively, goes all the way.
constexpr double sliver = 1e-9;

/// gamma times an eigenvalue may be at most this, well to the left of the pole at 1. A solve then
/// magnifies by less than the second.
constexpr double nearest_to_pole = 0.7;
constexpr double largest_magnification = 4;

/// The error is only sampled around the numerical range, hence the margin.
constexpr double sampling_margin = 2;

/// The z_j form a Jordan block at 0, which feels E on a disc of up to this radius. It is sampled
/// just off the real axis.
constexpr double largest_jordan_radius = 3;
constexpr double off_real_axis = 0.1;

/// The square of a polynomial of the basis is scaled back beyond this.
constexpr double largest_square = 1e100;

template <class S> class ShiftInvert final : public Algorithm<S> {
public:
    explicit ShiftInvert(Context<S>& context)
        : context_(context), basis_(context), substeps_(context) {}

    void run(const Task<S>& task) override {
        if (std::imag(task.t) != 0 && !context_.traits.complex_shifts) {
            fail("PhiMethod::shift_invert with a complex t needs a complex solver, and this "
                 "operator's is real; "
                 "give A as a matrix or as a complex LinearOperator");
        }
        task_ = &task;
        forcing_ = Forcing<S>(task);
        set_largest_dimension();
        if (!enclosure_ || enclosure_->t() != Complex(task.t)) {
            enclosure_.emplace(context_, task.t);
        }
        if (!context_.options.warm_start) {
            first_step_ = 1;
            first_dimension_ = 2;
        }
        frequency_ = 0;
        substeps_.restart(task, task.columns[0]);
        double longest = std::min(first_step_, task.first_reach());
        for (Index substep = 0; !substeps_.finished();) {
            const double s = substeps_.position();
            const double served = range_of_one_shift * (s + substeps_.distance_to_output());
            const double step = std::min({longest, 1 - s, served});
            substeps_.plan(step * (1 + sliver) >= 1 - s ? 1 - s : step);
            if (!try_substep(std::min(longest, served))) {
                longest = step / length_ratio;
                continue;
            }
            first_step_ = substep == 0 ? longest : first_step_;
            substeps_.commit();
            context_.check_pace(++substep, step);
            // For an oscillation the dimension grows nearly as the length does.
            if (3 * basis_.dimension() < largest_ && growth_ < notable_growth) {
                longest = std::min(1.0, length_ratio * longest);
            }
        }
    }

private:
    /// The residual direction, a right-hand side, and the states at both ends of a substep.
    static constexpr Index other_vectors = 4;

    void set_largest_dimension() {
        const double factors =
            context_.op->solver_cost(true)->bytes * static_cast<double>(context_.largest_part);
        if (!is_finite(factors)) {
            fail("the matrix is too large to factorise for PhiMethod::shift_invert; use another "
                 "method");
        }
        require_memory(factors, "the factorisation for PhiMethod::shift_invert");
        const Index reserved = other_vectors + context_.vectors_in(factors);
        const Index space = context_.whole_size + task_->order();
        const Index least = std::min(space, task_->order() + least_resolvent_dimension);
        const Index usual = // A small space may be filled.
            space <= 2 * largest_resolvent_dimension ? space : largest_resolvent_dimension;
        const Index largest =
            context_.options.max_dimension > 0 ? context_.options.max_dimension : usual;
        largest_ =
            std::clamp(largest, least,
                       context_.vectors_allowed(least + reserved, largest + reserved) - reserved);
    }

    /// Carries out the planned substep with a shift that suits steps of length `scale`.
    bool try_substep(double scale) {
        const double gamma =
            std::min(scale / (task_->outputs.size() > 1 ? step_over_shared_shift : step_over_shift),
                     1 / frequency_);
        if (gamma * task_->t != shift_) {
            factorization_ = {};
            shift_ = 0;
            ++context_.stats.factorizations;
            factorization_ = context_.op->factorize(gamma * task_->t, context_.norm());
            shift_ = gamma * task_->t;
        }
        gamma_ = gamma;
        if (!factorization_.solve) {
            return false;
        }
        basis_.start(substeps_.state(), forcing_, substeps_.position(), 0);
        relax_solves(infinity);
        // A fifth more each time, so that all the tests cost a few times the last.
        for (Index m = factorization_.set_accuracy ? 2 : first_dimension_;;
             m += std::max<Index>(2, m / 5)) {
            while (basis_.dimension() < std::min(m, largest_) && !basis_.exact()) {
                if (!extend()) {
                    return false;
                }
            }
            context_.stats.dimension = std::max(context_.stats.dimension, basis_.dimension());
            const bool full = m >= largest_ || basis_.exact();
            const double frequency = frequency_;
            const bool passed = (full || m > forcing_.size()) && all_outputs_pass();
            // The test has met an oscillation that is too fast for this shift.
            if (passed && frequency_ > 2 * frequency) {
                return try_substep(scale);
            }
            frequency_ = frequency;
            if (passed) {
                // The next substep begins two tests earlier.
                first_dimension_ = std::max<Index>(2, m - 2 * std::max<Index>(2, m / 6));
                basis_.add_combinations(combinations_, substeps_.outputs);
                return true;
            }
            if (full) {
                return false;
            }
        }
    }

    /// False if the solve magnifies its vector. The pole is then in or near the numerical range,
    /// where the resolvent of a non-normal matrix can be exponentially large.
    bool extend() {
        bool moderate = true;
        basis_.extend([&](double a, const S* x, const S* z, S* y, S* y_z) {
            const Index n = context_.size;
            for (Index i = 0; i < forcing_.size(); ++i) {
                y_z[i] = a * z[i] + (i > 0 ? gamma_ * static_cast<double>(i) * y_z[i - 1] : S{});
            }
            S* rhs = rhs_.ensure(n);
            Vectors<S>::scale(n, a, x, rhs);
            forcing_.add_to(n, gamma_, y_z, rhs);
            context_.spend(0, 1);
            factorization_.solve(rhs, y);
            if (!factorization_.trusted) {
                check_residual(rhs, y);
            }
            moderate = task_->growth_is_bounded() || context_.inner.norm(y) < largest_magnification;
            if (!moderate) {
                Vectors<S>::zero(n, y);
            }
        });
        return moderate;
    }

    // A later vector enters the result with a weight of about the error that is still left, so its
    // solve needs fewer digits (van den Eshof and Hochbruck, section 5).
    void relax_solves(double error_over_allowed) {
        if (factorization_.set_accuracy) {
            const double weight =
                is_finite(error_over_allowed) ? context_.options.tolerance * error_over_allowed : 1;
            factorization_.set_accuracy(
                std::min(roughest_solve, context_.options.tolerance / tolerance_over_residual /
                                             std::min(1.0, weight)));
        }
    }

    void check_residual(const S* rhs, const S* x) {
        const Index n = context_.size;
        S* residual = residual_.ensure(n);
        context_.apply(shift_, x, residual);
        Vectors<S>::three_term(n, 1, residual, 1, rhs, -1, x, residual);
        const double size = context_.inner.norm(rhs);
        const double rounding =
            residual_rounding * (1 + gamma_ * task_->stiffness) * context_.inner.norm(x);
        const double error = context_.inner.norm(residual);
        if (!(error <= context_.options.tolerance / tolerance_over_residual * size + rounding)) {
            fail("the shifted solver does not solve (I - shift A) x = b to 1/",
                 tolerance_over_residual, " of the tolerance: with shift = ", shift_,
                 " its relative residual is ", error / size);
        }
    }

    /// Fills the substep's trials and `combinations_`, from the longest step down, until one fails.
    bool all_outputs_pass() {
        const Index m = basis_.dimension();
        combinations_.resize(substeps_.steps.size() * m);
        growth_ = 1;
        if (m == 0) {
            std::fill(substeps_.trials.begin(), substeps_.trials.end(), Trial{});
            return true;
        }
        Matrix<S> generator = Dense<S>::inverse(hessenberg(basis_).topRows(m)) / -gamma_;
        generator.diagonal().array() += 1 / gamma_;
        const double longest = substeps_.steps.back();
        for (Index i = std::ssize(substeps_.steps) - 1; i >= 0; --i) {
            const double step = substeps_.steps[i];
            const std::span<S> y = std::span(combinations_).subspan(i * m, m);
            const Trial trial = substeps_.trials[i] = solve(generator, step, y);
            const double allowance =
                task_->allowance(substeps_.position() + step, longest, trial.size);
            if (!(trial.error.truncation <= allowance)) {
                relax_solves(substeps_.steps.size() == 1 ? trial.error.truncation / allowance
                                                         : infinity);
                return false;
            }
        }
        return true;
    }

    Trial solve(const Matrix<S>& generator, double step, std::span<S> y) {
        const Matrix<S> half = Dense<S>::exponential(step / 2 * generator);
        const Matrix<S> whole = Dense<S>::product(half, half);
        double growth = task_->growth_bound(step);
        double edge = std::log(growth) / step;
        if (!task_->growth_is_bounded()) {
            const double at_end = std::clamp(Dense<S>::norm(whole), 1.0, growth);
            edge = std::log(at_end) / step;
            growth = std::clamp(Dense<S>::norm(half), at_end, growth);
        }
        growth_ = std::max(growth_, growth);
        if (!whole.allFinite() || !(edge * gamma_ < nearest_to_pole)) {
            return {.error = {.truncation = infinity}};
        }
        const double unseen = std::max(1.0, task_->growth(step) / growth);
        growth *= unseen;
        const double beta = basis_.start_norm();
        std::copy_n(whole.data(), y.size(), y.begin());
        const double length = beta * whole.col(0).norm();
        const double size = forcing_.u_norm(length, substeps_.position() + step);
        double surviving =
            growth > notable_growth ? std::max(size, growth * basis_.start_u_norm()) : size;
        // Rounding also carries modes that die during the step into those that do not.
        const std::span<const S> image = basis_.column(0);
        const double dying = std::min(basis_.start_u_norm(),
                                      beta * std::hypot(std::abs(image[0]), std::abs(image[1])));
        const double most_size = size > 0 ? size : length; // The loads may hide u.
        surviving =
            std::max(surviving, std::min(dying, most_size / (epsilon * step * task_->stiffness)));
        if (!context_.self_adjoint() || std::imag(task_->t) != 0) {
            // Inverting H magnifies rounding by gamma |z|^2 in a mode z that does not decay.
            const double square = (half * (generator * (generator * half.col(0)))).norm();
            const double lost = epsilon * step * (gamma_ * square - 2 * task_->stiffness) * beta;
            if (lost > task_->allowance(substeps_.position() + step, step, size)) {
                frequency_ = std::min(task_->stiffness, std::sqrt(square / whole.col(0).norm()));
            }
            surviving = std::max(surviving, length);
        }
        const double truncation =
            basis_.exact() ? 0 : sampling_margin * unseen * beta * largest_error(step, edge, y);
        for (S& coordinate : y) {
            coordinate *= beta;
        }
        return {.error = {truncation, task_->rounding(step, growth * beta, surviving) +
                                          few_roundings * step / gamma_ * size},
                .size = size};
    }

    double largest_error(double step, double edge, std::span<const S> y) {
        enclosure_->outline(0.5 / step, edge, points_);
        if (forcing_.size() > 1) {
            const double radius =
                std::min(largest_jordan_radius, static_cast<double>(forcing_.size() - 1));
            points_.insert(points_.end(), {Complex(radius, off_real_axis), Complex(0, radius)});
        }
        double largest = 0;
        for (const Complex z : points_) {
            const double error = error_at(z, step, y);
            largest = std::isnan(error) ? infinity : std::max(largest, error);
        }
        return largest;
    }

    /// |E(z)| for beta = 1
    double error_at(Complex z, double step, std::span<const S> y) {
        const Complex mu = 1.0 / (1.0 - gamma_ * z);
        Complex misfit = std::exp(step * z);
        double magnitudes = 0;
        polynomials_.assign(1, 1.0);
        for (Index j = 0; j < basis_.dimension(); ++j) {
            misfit -= times(y[j], polynomials_[j]);
            magnitudes += std::norm(polynomials_[j]);
            const std::span<const S> h = basis_.column(j);
            Complex next = times(mu, polynomials_[j]);
            for (Index i = 0; i <= j; ++i) {
                next -= times(h[i], polynomials_[i]);
            }
            polynomials_.push_back(next / std::real(h[j + 1]));
            if (std::norm(polynomials_.back()) > largest_square) {
                const double scale = 1 / std::abs(polynomials_.back());
                misfit *= scale;
                magnitudes *= scale * scale;
                for (Complex& p : polynomials_) {
                    p *= scale;
                }
            }
        }
        // Rounding in y leaves a misfit that says nothing of the truncation.
        const double noise = 2 * epsilon * step / gamma_ * std::sqrt(magnitudes);
        return std::max(std::abs(misfit) - noise, 0.0) / std::abs(polynomials_.back());
    }

    Context<S>& context_;
    ArnoldiBasis<S> basis_;
    Substeps<S> substeps_;
    const Task<S>* task_ = nullptr;
    Forcing<S> forcing_;
    std::optional<Enclosure> enclosure_;
    Index largest_ = 0;
    double first_step_ = 1;
    Index first_dimension_ = 2;
    double gamma_ = 0;
    double frequency_ = 0; ///< Of an oscillation too fast for the shift, once one has been met.
    double growth_ = 1;
    S shift_{}; ///< gamma t, which `factorization_` belongs to.
    Factorization<S> factorization_;
    Buffer<S> rhs_, residual_;
    std::vector<S> combinations_;
    std::vector<Complex> points_, polynomials_;
};

} // namespace

template <class S> std::unique_ptr<Algorithm<S>> make_shift_invert(Context<S>& context) {
    return std::make_unique<ShiftInvert<S>>(context);
}

template std::unique_ptr<Algorithm<double>> make_shift_invert(Context<double>&);
template std::unique_ptr<Algorithm<Complex>> make_shift_invert(Context<Complex>&);

} // namespace kryphi::detail
