#include "peer_equations.hpp"

#include "core/loops.hpp"
#include "space/transport/survey.hpp"

namespace kryphi::bench {

PeerEquations::PeerEquations(const Model& model, const Model& simplified, Preconditioner kind,
                             double time_limit)
    : deadline_(std::chrono::steady_clock::now() + std::chrono::duration<double>(time_limit)),
      reaction_(detail::Access::description(model).reaction),
      space_(detail::Access::description(model)), species_(space_.species_count()),
      nodes_(space_.reacting_nodes()), flow_(space_, reaction_, options_),
      g_(space_.boundary().size()), means_(species_), product_(nodes_) {
    for (Index s = 0; s < species_; ++s) {
        operators_.push_back(space_.make_operator(s));
        boundary_matrices_.push_back(space_.boundary_matrix(s));
    }
    if (detail::ModelData own = detail::Access::description(model); dependent_term(own)) {
        const std::vector<double> u = initial_state();
        space_.add_transport(survey_callbacks(space_, 0, 0, u.data(), own));
        space_.transport()->finds_layers(0, u.data());
        sizes_ = space_.sizes(u.data());
        transport_.resize(u.size());
        equations_.emplace(detail::RunContext{space_, reaction_, options_, stats_});
    }
    if (kind == Preconditioner::multigrid && equations_) {
        frozen_.emplace(detail::RunContext{space_, reaction_, options_, stats_}, *equations_);
    } else if (kind == Preconditioner::multigrid) {
        cycles_ = space_.make_implicit_system();
    } else if (kind == Preconditioner::transforms) {
        const detail::GridSpace plain(detail::Access::description(simplified));
        for (Index s = 0; s < species_; ++s) {
            bases_.push_back(plain.stencil(s)->modes()->make_basis());
        }
    }
}

std::vector<double> PeerEquations::initial_state() const {
    std::vector<double> u(space_.state_size());
    space_.initial_state(u.data());
    return u;
}

void PeerEquations::add_boundary(Index s, double* out) const {
    for (const auto& [place, entry, gain] : boundary_matrices_[s].terms) {
        out[s * nodes_ + boundary_matrices_[s].rows[place]] += gain * g_[entry];
    }
}

void PeerEquations::beside_a0(double t, const double* u, double* out) {
    space_.boundary().evaluate(t, g_.data());
    flow_.rates(t, u, g_.data(), out);
    if (equations_) {
        space_.transport()->evaluate(t, u, sizes_, transport_.data());
        detail::Vectors<double>::add(space_.state_size(), 1, transport_.data(), out);
    }
}

void PeerEquations::reaction(double t, const double* u, double* out) {
    beside_a0(t, u, out);
    if (equations_) {
        transport(t, u, transport_.data());
        detail::Vectors<double>::add(space_.state_size(), -1, transport_.data(), out);
    }
}

void PeerEquations::transport(double t, const double* u, double* out) {
    space_.boundary().evaluate(t, g_.data());
    for (Index s = 0; s < species_; ++s) {
        operators_[s]->apply(1, u + s * nodes_, out + s * nodes_);
        add_boundary(s, out);
    }
}

void PeerEquations::rates(double t, const double* u, double* out) {
    beside_a0(t, u, out);
    for (Index s = 0; s < species_ && !equations_; ++s) {
        operators_[s]->apply(1, u + s * nodes_, product_.data());
        detail::Vectors<double>::add(nodes_, 1, product_.data(), out + s * nodes_);
        add_boundary(s, out);
    }
}

// No contest's Jacobian depends on the position.
void PeerEquations::linearize(double t, const double* u) {
    if (equations_) {
        equations_->set_time(t);
        linearized_at_.assign(u, u + space_.state_size());
    }
    reaction_.jacobian(t, {nodes_, nodes_, positions_.data()}, u,
                       jacobian_.ensure(nodes_ * species_ * species_));
    for (Index s = 0; s < std::ssize(bases_); ++s) {
        means_[s] =
            Eigen::Map<const Eigen::VectorXd>(&jacobian_[(s * species_ + s) * nodes_], nodes_)
                .mean();
    }
}

void PeerEquations::jacobian_times(const double* v, double* out) {
    for (Index s = 0; s < species_; ++s) {
        double* y = out + s * nodes_;
        operators_[s]->apply(1, v + s * nodes_, y);
        for (Index r = 0; r < species_ && jacobian_.size() > 0; ++r) {
            detail::vectorized([&] {
                detail::assign(nodes_, y,
                               [y, a = &jacobian_[(s * species_ + r) * nodes_],
                                x = v + r * nodes_](Index i) { return y[i] + a[i] * x[i]; });
            });
        }
    }
}

double PeerEquations::spectral_radius() {
    const double of_transport =
        equations_
            ? equations_->transport_radius({.now = equations_->time()}, linearized_at_.data())
            : 0;
    double radius = 0;
    for (Index s = 0; s < species_; ++s) {
        const Eigen::Map<const Eigen::MatrixXd> rows(&jacobian_[s * species_ * nodes_], nodes_,
                                                     species_);
        radius = std::max(radius,
                          (equations_ ? of_transport : operators_[s]->traits().norm.value_or(0)) +
                              rows.cwiseAbs().colwise().maxCoeff().sum());
    }
    return radius;
}

// Without a state to freeze, the multigrid is that of A0.
void PeerEquations::prepare(double gamma) {
    if (frozen_ && linearized_at_.empty()) {
        frozen_.reset();
        cycles_ = space_.make_implicit_system();
    }
    if (detail::ImplicitSystem* cycles = multigrid()) {
        const bool reacts = jacobian_.size() > 0;
        cycles->set_matrix(gamma, reacts);
        if (frozen_) {
            detail::Iterate at{gamma, nullptr, linearized_at_.data(), sizes_};
            frozen_->evaluate(at, sizes_, true);
        }
        for (Index k = 0; reacts && k < nodes_; k += cycles->run_length()) {
            cycles->set_jacobian({k, cycles->run_length()}, &jacobian_[k], nodes_);
        }
    }
}

void PeerEquations::divide_modes(Index s, double gamma, double* modes) const {
    const detail::Eigenbasis& basis = *bases_[s];
    const double diagonal = std::max(0.5, 1 - gamma * means_[s]);
    detail::vectorized([&] {
        for (Index j = 0; const double of_row : basis.of_row) {
            double* row = modes + std::ssize(basis.in_row) * j++;
            detail::assign(std::ssize(basis.in_row), row,
                           [row, gamma, rest = diagonal - gamma * of_row,
                            in_row = basis.in_row.data()](Index i) {
                               return row[i] / (rest - gamma * in_row[i]);
                           });
        }
    });
}

void PeerEquations::precondition(double gamma, const double* r, double* z) {
    if (detail::ImplicitSystem* cycles = multigrid()) {
        const std::vector<double> scales(species_, 1);
        cycles->solve_linear({gamma, r, nullptr, scales},
                             [z](Index, detail::Range range, const double* x, int) {
                                 std::copy_n(x, range.count, z + range.first);
                             });
    }
    for (Index s = 0; s < std::ssize(bases_); ++s) {
        double* modes = z + s * nodes_;
        bases_[s]->to_modes(r + s * nodes_, modes);
        divide_modes(s, gamma, modes);
        bases_[s]->from_modes(modes, modes);
    }
}

} // namespace kryphi::bench
