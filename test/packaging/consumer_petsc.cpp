// Its objects outlive PetscFinalize, as they do in most short programs.

#include <kryphi/petsc.hpp>

int main(int argc, char** argv) {
    using namespace kryphi;
    Problem plate(Grid(Axis{0, 1, 40}, Axis{0, 1, 40}));
    plate.diffusion(1.0).decay(1.0).boundary(neumann(0.0)).initial(1.0);
    try {
        petsc::solve(PETSC_COMM_WORLD, plate, {.t_end = 1, .step = 0.5});
        return 1;
    } catch (const Error&) { // PETSc is not yet running.
    }
    PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
    petsc::Integrator run(PETSC_COMM_WORLD, plate, {.step = 0.5});
    run.advance_to(1);
    const petsc::Solution u = run.solution();
    const double error = u.max_error([](double t, Point) { return std::exp(-t); });
    PetscCall(PetscFinalize());
    return error < 1e-8 && u.stats().ranks == 2 ? 0 : 1;
}
