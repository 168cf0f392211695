// The schemes of Alonso-Mallo, Cano and Reguera. Each linear substep gets the boundary data that
// its own exact solution would have, to first order in k, and that is what keeps the order.

#include "time/splitting/splitting.hpp"

namespace kryphi::detail {
namespace {

using terms::BA, terms::BA_along, terms::Bf, terms::g;

void lie(Splitting& step, double t, double k) {
    step.diffuse(k, g, BA);
    step.react(k, t, g + k * BA);
}

void strang(Splitting& step, double t, double k) {
    const Mix w = g + k / 2 * Bf;
    step.react(k / 2, t, g);
    step.diffuse(k, w, BA);
    step.react(k / 2, t + k / 2, w + k * BA);
}

/// Sweeps along one axis from the boundary values w, and returns those that it leaves.
Mix sweep_along(Splitting& step, int axis, double span, Mix w) {
    step.diffuse_along(axis, span, w, BA_along[axis]);
    return w + span * BA_along[axis];
}

// Each sweep starts from the result of the one before; the paper's formula misprints this.
void lie_by_direction(Splitting& step, double t, double k) {
    Mix w = g;
    for (int axis = 0; axis < step.axes(); ++axis) {
        w = sweep_along(step, axis, k, w);
    }
    step.react(k, t, g + k * BA);
}

void strang_by_direction(Splitting& step, double t, double k) {
    const int last = step.axes() - 1;
    Mix w = g + k / 2 * Bf;
    step.react(k / 2, t, g);
    for (int turn = 0; turn <= 2 * last; ++turn) {
        w = sweep_along(step, std::min(turn, 2 * last - turn), turn == last ? k : k / 2, w);
    }
    step.react(k / 2, t + k / 2, g + k / 2 * Bf + k * BA);
}

} // namespace

Scheme scheme_of(Method method) {
    switch (method) {
    case Method::lie:
        return {1, lie, nullptr};
    case Method::lie_by_direction:
        return {1, lie, lie_by_direction};
    case Method::strang_by_direction:
        return {2, strang, strang_by_direction};
    default:
        return {2, strang, nullptr};
    }
}

} // namespace kryphi::detail
