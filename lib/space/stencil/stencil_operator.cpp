#include "space/stencil/stencil_operator.hpp"

#include "core/parallel.hpp"
#include "space/multigrid/multigrid_solver.hpp"
#include "space/stencil/checkerboard.hpp"
#include "space/stencil/stencil_lanczos.hpp"
#include "space/stencil/stencil_multigrid.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// Of a product, per node and axis: with constant coefficients, and with stored ones. From the
/// benchmark `diffusion`.
constexpr double uniform_product_cost = 0.5;
constexpr double varying_product_cost = 1.25;

/// Nested dissection of a grid whose cross-section has w nodes takes, per node, about this times w
/// to factorise, and this times log2(2 w) both to solve and in bytes.
constexpr double dissection_cost = 30;

} // namespace

/// Calls sink(k, (A0 x)_k, x_k) for every owned unknown, on all threads.
template <class Sink> void StencilOperator::sweep(const double* x, const Sink& sink) {
    const Stencil& stencil = *stencil_;
    const Index nx = stencil.owned().along[0].count;
    const double* ring = halo_ != nullptr ? halo_->ring(x) : nullptr;
    stencil.with_axes([&](auto axes) {
        for_segments(size(), [&](Index begin, Index end) {
            vectorized([&] {
                for (Index j = begin / nx; j * nx < end; ++j) {
                    stencil.sweep_row<axes()>(
                        j, std::max<Index>(0, begin - j * nx), std::min(nx, end - j * nx),
                        stencil.row_values(j, x, ring),
                        [sink, row = j * nx](Index i, double product, double value) {
                            sink(row + i, product, value);
                        });
                }
            });
        });
    });
}

StencilOperator::StencilOperator(std::shared_ptr<const Stencil> stencil, bool has_front,
                                 const Team& team, Halo* halo)
    : stencil_(std::move(stencil)), has_front_(has_front), team_(team), halo_(halo),
      has_wavefront_(!team.any(!StencilClenshaw::suits(*stencil_))),
      forward_abscissa_(gershgorin_edge(1)), backward_abscissa_(gershgorin_edge(-1)) {
    stencil_->for_distinct_nodes([this](const Node& node) {
        const Coefficients a = stencil_->at(node);
        const double radius = std::abs(a.west) + std::abs(a.east) + std::abs(a.south) +
                              std::abs(a.north) + std::abs(a.back) + std::abs(a.front);
        norm_ = std::max(norm_, radius + std::abs(a.centre));
        row_edge_ = std::max(row_edge_, radius + a.centre);
        least_diagonal_ = std::min(least_diagonal_, std::abs(a.centre));
    });
    norm_ = team.max(norm_);
    row_edge_ = team.max(row_edge_);
    least_diagonal_ = -team.max(-least_diagonal_);
    const std::optional<double> diagonal = Checkerboard::diagonal(*stencil_);
    checkered_diagonal_ = team.any(!diagonal) ? std::nullopt : diagonal;
}

// One pass: x is read and y written once.
void StencilOperator::apply(double scale, const double* x, double* y) {
    team_.check();
    sweep(x, [=](Index k, double product, double) { y[k] = scale * product; });
}

bool StencilOperator::fused_step(const ClenshawStep<double>& step, const double* x, double* y) {
    sweep(x, [=](Index k, double product, double value) {
        y[k] = step.scale * product + (step.shift * value - y[k] + step.weight * step.b[k]);
    });
    return true;
}

StencilClenshaw& StencilOperator::clenshaw() {
    std::optional<StencilClenshaw>& kernel = *clenshaw_;
    return kernel ? *kernel : kernel.emplace(*stencil_, team_, halo_);
}

bool StencilOperator::fused_sum(const ClenshawSum<double>& sum, double* out) {
    if (has_wavefront_) {
        clenshaw().sum(sum, out);
    }
    return has_wavefront_;
}

void StencilOperator::checkered_sum(const ClenshawSum<double>& red,
                                    const ClenshawSum<double>& black, double* out) {
    clenshaw().checkered_sum(red, black, out);
}

std::unique_ptr<Operator<double>> StencilOperator::twin() {
    return share_workspace(std::make_unique<StencilOperator>(stencil_, has_front_));
}

std::unique_ptr<Operator<double>>
StencilOperator::share_workspace(std::unique_ptr<StencilOperator> other) const {
    other->clenshaw_ = clenshaw_;
    return other;
}

std::unique_ptr<LanczosKernel<double>> StencilOperator::fused_lanczos() {
    return halo_ == nullptr ? make_stencil_lanczos(*stencil_) : nullptr;
}

Eigenbasis* StencilOperator::eigenbasis() {
    if (!eigenbasis_ && stencil_->modes()) {
        eigenbasis_ = stencil_->modes()->make_basis();
    }
    return eigenbasis_.get();
}

DirectSolver<double>& StencilOperator::solver() {
    if (!solver_) {
        solver_.emplace(std::make_shared<CompressedRows<double>>(stencil_->matrix()),
                        stencil_->weights(), stencil_->self_adjoint());
    }
    return *solver_;
}

// Cycles converge for any positive shift if A0 neither grows nor oscillates.
bool StencilOperator::suits_multigrid() const {
    return cross_section(stencil_->frame()) >= least_section_for_cycles &&
           row_edge_ <= few_roundings * norm_;
}

std::optional<SolverCost> StencilOperator::solver_cost(bool analyze) {
    if (suits_multigrid()) {
        return multigrid_cost;
    }
    // The quick estimate spares building the matrix.
    const auto width = static_cast<double>(cross_section(stencil_->frame()));
    if (!analyze && width > 1) {
        const double factors = dissection_cost * std::log2(2 * width);
        return SolverCost{least_sparse_cost.factorization + dissection_cost * width, factors,
                          factors};
    }
    return solver().cost(analyze);
}

Factorization<double> StencilOperator::factorize(double shift, double /*norm*/) {
    if (!suits_multigrid() || !(shift > 0)) {
        return solver().factorize(shift);
    }
    if (!multigrid_) {
        multigrid_ = std::make_shared<MultigridSolver>(finest_grid_of(stencil_));
    }
    return solves_by(multigrid_, shift);
}

OperatorTraits StencilOperator::traits() const {
    return {.self_adjoint = stencil_->self_adjoint(),
            .norm = norm_,
            .weights = stencil_->weights(),
            .product_cost = stencil_->axes() * (stencil_->form() == Stencil::Form::uniform
                                                    ? uniform_product_cost
                                                    : varying_product_cost),
            .transform_cost = !has_front_ && &team_ == &Team::alone() && stencil_->modes()
                                  ? stencil_->modes()->cost()
                                  : std::nullopt,
            .team = &team_,
            .least_diagonal = least_diagonal_,
            .has_entries = halo_ == nullptr,
            .from_grid = true,
            .has_front = has_front_};
}

Pencil<double> StencilOperator::pencil() {
    return halo_ == nullptr ? Pencil<double>{stencil_->matrix()} : Operator::pencil();
}

double StencilOperator::abscissa(Complex t) {
    if (stencil_->self_adjoint() || t.imag() == 0) {
        return std::abs(t.real()) * (t.real() > 0 ? forward_abscissa_ : backward_abscissa_);
    }
    return std::abs(t) * gershgorin_edge(t / std::abs(t));
}

double StencilOperator::spectral_edge(Complex t) {
    return std::min(abscissa(t), t.imag() == 0 && t.real() > 0 ? t.real() * row_edge_ : infinity);
}

/// Calls visit(a, b) with each entry of a row off the diagonal, and that of the adjoint.
template <class Visit> void StencilOperator::for_pairs(const Node& node, const Visit& visit) const {
    const Stencil& s = *stencil_;
    const Coefficients a = s.at(node);
    for (int side = 0; side < 2 * s.axes(); ++side) {
        const int axis = axis_of(side);
        Node next = node;
        next[axis] = (node[axis] + outward(side) + s.count(axis)) % s.count(axis);
        visit(a[side], s.at(next)[opposite(side)] * s.weight(axis, next[axis]) /
                           s.weight(axis, node[axis]) * (s.capacity(next) / s.capacity(node)));
    }
}

// Where drift enters through a side that is not Dirichlet, the plain ellipse reaches about v / h
// past 0. The leaning one reaches v^2 / 4 D, as the numerical range does.
Ellipse StencilOperator::ellipse() {
    const auto hull_by = [this](void (Ellipse::Row::*add)(double, double)) {
        Ellipse hull;
        stencil_->for_distinct_nodes([&](const Node& node) {
            Ellipse::Row row;
            for_pairs(node, [&](double forth, double adjoint) { (row.*add)(forth, adjoint); });
            hull.enclose(stencil_->at(node).centre, row);
        });
        hull.widen_over(team_);
        return hull;
    };
    if (!ellipse_) {
        Ellipse hull = hull_by(&Ellipse::Row::add);
        if (hull.right > few_roundings * norm_) {
            const Ellipse leaning = hull_by(&Ellipse::Row::add_leaning);
            hull = leaning.right < hull.right ? leaning : hull;
        }
        ellipse_ = hull;
    }
    return *ellipse_;
}

/// The right edge of Gershgorin's discs for the self-adjoint part of direction times A0.
double StencilOperator::gershgorin_edge(Complex direction) const {
    const Stencil& s = *stencil_;
    double edge = s.size() > 0 ? -infinity : 0;
    s.for_distinct_nodes([&](const Node& node) {
        const Coefficients a = s.at(node);
        double radius = a.west + a.east + a.south + a.north + a.back + a.front;
        if (s.self_adjoint()) {
            edge = std::max(edge, direction.real() * a.centre + radius);
            return;
        }
        radius = 0;
        for_pairs(node, [&](double forth, double adjoint) {
            radius +=
                0.5 * std::sqrt(std::norm(direction * forth + std::conj(direction) * adjoint));
        });
        edge = std::max(edge, direction.real() * a.centre + radius);
    });
    return team_.max(edge);
}

} // namespace kryphi::detail
