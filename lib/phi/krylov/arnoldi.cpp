// With Z the augmented operator of forcing.hpp, Z V = V H + h v e_m', and beta the norm of the
// start, the approximation is beta V exp(tau H) e_1. Its error is the integral over [0, tau] of
// exp((tau - s) Z) v rho(s), where rho(s) = beta h e_m' exp(s H) e_1 is the residual.

#include "phi/algorithms.hpp"
#include "phi/cost_model.hpp"
#include "phi/krylov/hessenberg.hpp"
#include "phi/krylov/phipm.hpp"

#include <array>
#include <utility>

namespace kryphi::detail {
namespace {

/// The integral of |rho| is taken in 2^halvings pieces, so that oscillation cannot cancel it.
constexpr int halvings = 4;
constexpr int pieces = 1 << halvings;

/// Beyond this dimension the small exponentials cost more than longer substeps save.
constexpr Index largest_arnoldi_dimension = 128;

/// The dimension that a substep needs beyond the z_j.
constexpr Index least_arnoldi_dimension = 4;

/// Without a budget the basis may take this many bytes, or this many vectors if that is more.
constexpr double usual_basis_bytes = 1 << 30;
constexpr Index least_usual_vectors = 32;

/// Of starting a substep, beside its vectors and exponentials.
constexpr double substep_overhead = 2e4;

/// A substep may amplify its start by this, so that its squares stay in range. The second lets one
/// that really overflows pass the largest state, and so be reported.
constexpr double largest_amplification = 1e100;
constexpr double overflow_room = 1e4;

/// Coordinates this far above the solution are summed with cancellation.
constexpr double cancelling_size = 100;

/// A whole basis is orthogonalised twice.
constexpr double passes_of_whole_basis = 2;

/// A short recurrence may need a hundred times the products of a whole basis, as for a chain that
/// lingers in a few states. So one is tried once the run has cost this many of them, and again
/// whenever that has grown by the second factor, if the rest seems to cost the third number.
constexpr double bases_before_trying = 2;
constexpr double growth_between_tries = 4;
constexpr double bases_worth_trying = 4;

template <class S> class Arnoldi final : public Algorithm<S>, private Projection<S> {
public:
    Arnoldi(Context<S>& context, Index window)
        : context_(context), given_window_(window), basis_(context), controller_(context) {}

    void run(const Task<S>& task) override {
        const Index space = context_.whole_size + task.order();
        Index largest =
            given_window_ == 0 && space <= largest_filled_space ? space : largest_arnoldi_dimension;
        if (context_.options.max_dimension > 0) {
            largest = context_.options.max_dimension;
        }
        const Index least = std::min(space, task.order() + least_arnoldi_dimension);
        const Index unbudgeted =
            std::max(least_usual_vectors, context_.vectors_in(usual_basis_bytes));
        const Index fitting = context_.vectors_allowed(least + other_vectors, unbudgeted);
        largest_ = std::clamp(largest, least, fitting - other_vectors);
        forcing_ = Forcing<S>(task);
        window_ = given_window_;
        race_ = {};
        controller_.run(task, task.columns[0], *this);
    }

private:
    /// The residual direction, and the states at both ends of a substep.
    static constexpr Index other_vectors = 3;

    void start(const Task<S>& task, double s, const Column<S>& state) override {
        if (s > 0 && given_window_ > 0 && context_.options.orthogonalization == 0 &&
            !context_.self_adjoint()) {
            choose_window(s - position_, 1 - s);
        }
        task_ = &task;
        position_ = s;
        basis_.start(state, forcing_, s, window_);
    }

    /// After a substep of this length.
    void choose_window(double step, double rest) {
        const double whole = passes_of_whole_basis * work(largest_, 0);
        if (window_ == 0) {
            window_ = step / whole > race_.pace ? 0 : given_window_;
            return;
        }
        const double last = work(basis_.dimension(), window_);
        race_.spent += last;
        race_.pace = step / last;
        if (race_.spent >
                std::max(bases_before_trying * whole, growth_between_tries * race_.tried_at) &&
            rest > bases_worth_trying * whole * race_.pace) {
            race_.tried_at = race_.spent;
            window_ = 0;
        }
    }

    Index grow(Index dimension) override {
        while (basis_.dimension() < dimension && !basis_.exact()) {
            basis_.extend([this](double a, const S* x, const S* z, S* y, S* y_z) {
                context_.apply(a * task_->t, x, y);
                forcing_.add_to(context_.size, a, z, y);
                for (Index i = 0; i < forcing_.size(); ++i) {
                    y_z[i] = i == 0 ? S{} : a * static_cast<double>(i) * z[i - 1];
                }
            });
        }
        // One more row and column, so that the last entry of exp(s H) e_1 integrates the residual.
        const Index m = basis_.dimension();
        bordered_.setZero(m + 1, m + 1);
        bordered_.leftCols(m) = hessenberg(basis_);
        solved_step_ = -1;
        return m;
    }

    [[nodiscard]] bool exact() const override { return basis_.exact(); }
    [[nodiscard]] Index largest_dimension() const override { return largest_; }

    /// A quarter more each time, so that all the tests cost about twice the last.
    [[nodiscard]] Index next_dimension(Index m) const override {
        return std::max(m + std::max<Index>(2, m / 4), forcing_.size() + 2);
    }

    [[nodiscard]] std::optional<double> cost(Index dimension) const override {
        return window_ == given_window_ ? std::optional(work(dimension, window_)) : std::nullopt;
    }

    [[nodiscard]] double work(Index dimension, Index window) const {
        const auto m = static_cast<double>(dimension);
        const double earlier = window == 0 ? m : std::min(m, static_cast<double>(window));
        return static_cast<double>(context_.whole_size) * m *
                   arnoldi_vector_cost(context_.traits.product_cost, earlier) +
               (exponentials_per_substep * small_exponential_cost(m) + substep_overhead);
    }

    Trial trial(double step) override {
        if (step != solved_step_) {
            solved_ = basis_.dimension() > 0 ? solve(step) : Trial{};
            solved_step_ = step;
        }
        return solved_;
    }

    /// Sets y_ = beta exp(step H) e_1.
    Trial solve(double step) {
        const Index m = basis_.dimension();
        const double piece = step / pieces;
        const Matrix<S> propagator = Dense<S>::exponential(piece * bordered_);
        const std::array<double, halvings + 1> growth = growth_over_pieces(propagator, piece);

        Trial result;
        const double beta = basis_.start_norm();
        Vector<S> y = Vector<S>::Unit(m + 1, 0);
        double largest = beta;
        for (int left = pieces; left > 0; --left) {
            y(m) = 0;
            y = propagator * y;
            const double residual =
                std::max(std::abs(y(m)), piece * std::abs(bordered_(m, m - 1) * y(m - 1)));
            const int level = static_cast<int>(std::ceil(std::log2(left)));
            result.error.truncation +=
                beta * residual * *std::max_element(growth.begin(), growth.begin() + level + 1);
            largest = std::max(largest, beta * y.head(m).norm());
        }
        y_ = beta * y.head(m);

        const double whole = beta * y.head(m).norm();
        const double z_part = forcing_.z_norm(position_ + step);
        if (!(largest < std::min(largest_amplification * beta, overflow_room * largest_state)) ||
            !is_finite(whole)) {
            result.size = infinity;
            return result;
        }
        // Without orthogonality |y| says little of |u|, and a large y is summed with cancellation.
        const double u_part = forcing_.u_norm(whole, position_ + step);
        const double start = basis_.start_u_norm();
        result.size = basis_.orthonormal() ? u_part : std::min(u_part, start);
        if (!basis_.orthonormal() && largest > cancelling_size * growth.back() * (start + z_part)) {
            result.error.truncation += task_->rounding(step, largest, largest);
        }
        result.error.rounding = task_->rounding(
            step, std::max(largest, growth.back() * beta),
            std::max(whole, growth.back() > notable_growth ? growth.back() * start : 0));
        // At a steady state the residual is the rounding of one product, and no step could remove
        // it. But a slow mode beside fast ones looks the same, so a run that checks must follow it.
        const bool may_rest = task_->attempt == 0 || task_->evenly_scaled;
        if (may_rest && result.error.truncation <= task_->rounding(step, 0, 2 * result.size)) {
            result.error.rounding += std::exchange(result.error.truncation, 0);
        }
        return result;
    }

    /// |exp(s M)| for s = 1, 2, 4, ... pieces: what the task knows, or more if H shows it.
    std::array<double, halvings + 1> growth_over_pieces(const Matrix<S>& propagator,
                                                        double piece) const {
        const Index m = basis_.dimension();
        std::array<double, halvings + 1> growth{};
        Matrix<S> power = propagator.topLeftCorner(m, m);
        for (int level = 0; level <= halvings; ++level) {
            const double s = std::ldexp(piece, level);
            growth[level] = task_->growth(s);
            if (!task_->growth_is_bounded() && basis_.orthonormal()) {
                if (level > 0) {
                    power = Dense<S>::product(power, power);
                }
                growth[level] = std::max(growth[level],
                                         std::min(Dense<S>::norm(power), task_->growth_bound(s)));
            }
        }
        return growth;
    }

    void add_values(std::span<const double> steps, std::span<S* const> outputs,
                    std::span<Trial> trials) override {
        const Index m = basis_.dimension();
        combinations_.resize(steps.size() * m);
        for (Index i = std::ssize(steps) - 1; i >= 0; --i) {
            trials[i] = trial(steps[i]);
            std::copy_n(y_.data(), m, combinations_.begin() + i * m);
        }
        basis_.add_combinations(combinations_, outputs);
    }

    Context<S>& context_;
    Index given_window_;
    Index window_ = 0;
    struct Race {
        double spent = 0;
        double tried_at = 0;
        double pace = 0; ///< The last substep over its work.
    } race_;             ///< Of the short recurrence in this run.
    ArnoldiBasis<S> basis_;
    Phipm<S> controller_;
    const Task<S>* task_ = nullptr;
    Forcing<S> forcing_;
    Index largest_ = 0;
    double position_ = 0;
    Matrix<S> bordered_;
    double solved_step_ = -1; ///< The step that `solved_` and `y_` belong to.
    Trial solved_;
    Vector<S> y_;
    std::vector<S> combinations_;
};

} // namespace

template <class S> std::unique_ptr<Algorithm<S>> make_arnoldi(Context<S>& context, Index window) {
    return std::make_unique<Arnoldi<S>>(context, window);
}

template std::unique_ptr<Algorithm<double>> make_arnoldi(Context<double>&, Index);
template std::unique_ptr<Algorithm<Complex>> make_arnoldi(Context<Complex>&, Index);

} // namespace kryphi::detail
