#include "time/splitting/linear_flow.hpp"

#include "time/stepper.hpp"

namespace kryphi::detail {

LinearFlow::LinearFlow(const Space& space, Index species, std::optional<int> axis,
                       const PhiOptions& options)
    : space_(space), species_(species), axis_(axis), options_(options),
      boundary_matrix_(axis ? space.directions()->boundary_matrix_along(species, *axis)
                            : space.boundary_matrix(species)),
      ca_(std::ssize(boundary_matrix_.rows)), cb_(std::ssize(boundary_matrix_.rows)) {
    if (axis && options.method == PhiMethod::automatic && space.unknowns(species).count > 0) {
        sweep_ = space.directions()->make_sweep(species, *axis, options.tolerance);
    }
    if (!sweep_) {
        evaluator().require_applicable();
    }
}

Evaluator<double>& LinearFlow::evaluator() {
    if (!evaluator_) {
        evaluator_.emplace(axis_ ? space_.directions()->operator_along(species_, *axis_)
                                 : space_.make_operator(species_),
                           options_, Caller::scheme);
    }
    return *evaluator_;
}

void LinearFlow::advance(double step, const double* in, const double* a, const double* b,
                         double* out, SolveStats& stats) {
    double* const state = out;
    in += space_.unknowns(species_).first;
    out += space_.unknowns(species_).first;
    if (sweep_ && sweep_->prepare(step)) {
        if (!sweep_->advance(a, b, in, out)) {
            fail_on_overflow(1);
        }
        stats.solves += sweep_->solves();
        return;
    }
    boundary_matrix_.apply(a, ca_.data());
    boundary_matrix_.apply(b, cb_.data());
    const std::array<Column<double>, 3> columns{{Column<double>::dense(in),
                                                 {ca_.data(), true, boundary_matrix_.rows},
                                                 {cb_.data(), true, boundary_matrix_.rows}}};
    const PhiStats call = evaluator().evaluate({&step, 1}, columns, {&out, 1});
    record(call, stats);
    if (call.method == PhiMethod::transform) {
        space_.clear_noise(species_, state);
    }
}

} // namespace kryphi::detail
