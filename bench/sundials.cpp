// CVODE's BDF and ARKODE's IMEX Runge-Kutta methods, with PCG, or GMRES for a system, and an exact
// Jacobian product. With a Transport, CVODE takes that product from a difference of its own.

#include "peer_equations.hpp"
#include "workload.hpp"

#include <arkode/arkode_arkstep.h>
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_pcg.h>
#include <sunlinsol/sunlinsol_spgmr.h>

namespace kryphi::bench {
namespace {

constexpr long most_steps = 100'000;

double* entries(N_Vector vector) {
    return N_VGetArrayPointer(vector);
}

template <void (PeerEquations::*Part)(double, const double*, double*)>
int right_side(double t, N_Vector u, N_Vector out, void* data) {
    (equations_of(data).*Part)(t, entries(u), entries(out));
    return equations_of(data).status();
}

int times_jacobian(N_Vector v, N_Vector out, double /*t*/, N_Vector /*u*/, N_Vector /*rates*/,
                   void* data, N_Vector /*room*/) {
    equations_of(data).jacobian_times(entries(v), entries(out));
    return equations_of(data).status();
}

int apply_preconditioner(double /*t*/, N_Vector /*u*/, N_Vector /*rates*/, N_Vector r, N_Vector z,
                         double gamma, double /*accuracy*/, int /*side*/, void* data) {
    equations_of(data).precondition(gamma, entries(r), entries(z));
    return 0;
}

struct Session {
    PeerEquations& equations;
    SUNContext context;
    N_Vector u;
    SUNLinearSolver linear;
};

/// `integrate` returns its steps, or nothing if it did not arrive.
Outcome run_sundials(const Contest& contest, Preconditioner kind,
                     const std::function<std::optional<long>(const Session&)>& integrate) {
    const Model model = contest.model();
    const Model simplified = contest.simplified();
    Outcome outcome;
    outcome.seconds = seconds_of([&] {
        PeerEquations equations(model, simplified, kind, contest.time_limit);
        outcome.unknowns = equations.initial_state();
        SUNContext context = nullptr;
        SUNContext_Create(nullptr, &context);
        N_Vector u = N_VMake_Serial(std::ssize(outcome.unknowns), outcome.unknowns.data(), context);
        N_VEnableFusedOps_Serial(u, SUNTRUE);
        SUNLinearSolver linear =
            equations.space().species_count() > 1 || equations.space().transport() != nullptr
                ? SUNLinSol_SPGMR(u, SUN_PREC_LEFT, 30, context)
                : SUNLinSol_PCG(u, SUN_PREC_LEFT, 2000, context);
        const std::optional<long> steps = integrate({equations, context, u, linear});
        if (!steps && equations.status() == 0) {
            throw std::runtime_error("SUNDIALS failed on " + contest.name +
                                     " before its time was up");
        }
        SUNLinSolFree(linear);
        N_VDestroy(u);
        SUNContext_Free(&context);
        outcome.steps = static_cast<double>(steps.value_or(0));
        outcome.unknowns.resize(steps ? outcome.unknowns.size() : 0);
    });
    return outcome;
}

} // namespace

Outcome run_cvode(const Contest& contest, Preconditioner kind, double tolerance) {
    return run_sundials(contest, kind, [&](const Session& session) {
        void* solver = CVodeCreate(CV_BDF, session.context);
        CVodeInit(solver, right_side<&PeerEquations::rates>, 0, session.u);
        CVodeSetUserData(solver, &session.equations);
        CVodeSetErrFile(solver, nullptr);
        CVodeSStolerances(solver, tolerance, tolerance);
        CVodeSetMaxNumSteps(solver, most_steps);
        CVodeSetStopTime(solver, contest.t_end);
        CVodeSetLinearSolver(solver, session.linear, nullptr);
        if (session.equations.space().transport() == nullptr) {
            CVodeSetJacTimes(
                solver,
                [](double t, N_Vector u, N_Vector, void* data) {
                    return equations_of(data).linearize(t, entries(u)), 0;
                },
                times_jacobian);
        }
        const CVLsPrecSetupFn prepare = [](double t, N_Vector u, N_Vector, int, int* current,
                                           double gamma, void* data) {
            *current = SUNTRUE;
            equations_of(data).linearize(t, entries(u));
            return equations_of(data).prepare(gamma), 0;
        };
        CVodeSetPreconditioner(solver, kind == Preconditioner::multigrid ? prepare : nullptr,
                               apply_preconditioner);
        double reached = 0;
        const bool arrived = CVode(solver, contest.t_end, session.u, &reached, CV_NORMAL) >= 0;
        long steps = 0;
        CVodeGetNumSteps(solver, &steps);
        CVodeFree(&solver);
        return arrived ? std::optional(steps) : std::nullopt;
    });
}

// Transport is implicit and declared linear, so a stage takes one Newton step from the
// interpolant's guess.
Outcome run_imex(const Contest& contest, Preconditioner kind, int order, double tolerance) {
    return run_sundials(contest, kind, [&](const Session& session) {
        void* solver =
            ARKStepCreate(right_side<&PeerEquations::reaction>,
                          right_side<&PeerEquations::transport>, 0, session.u, session.context);
        ARKStepSetUserData(solver, &session.equations);
        ARKStepSetErrFile(solver, nullptr);
        ARKStepSetOrder(solver, order);
        ARKStepSStolerances(solver, tolerance, tolerance);
        ARKStepSetMaxNumSteps(solver, most_steps);
        ARKStepSetStopTime(solver, contest.t_end);
        ARKStepSetLinearSolver(solver, session.linear, nullptr);
        ARKStepSetLinear(solver, 0);
        ARKStepSetPredictorMethod(solver, 1);
        ARKStepSetJacTimes(solver, nullptr, times_jacobian);
        ARKStepSetPreconditioner(
            solver,
            [](double, N_Vector, N_Vector, int, int* current, double gamma, void* data) {
                *current = SUNTRUE;
                return equations_of(data).prepare(gamma), 0;
            },
            apply_preconditioner);
        double reached = 0;
        const bool arrived =
            ARKStepEvolve(solver, contest.t_end, session.u, &reached, ARK_NORMAL) >= 0;
        long steps = 0;
        ARKStepGetNumSteps(solver, &steps);
        ARKStepFree(&solver);
        return arrived ? std::optional(steps) : std::nullopt;
    });
}

} // namespace kryphi::bench
