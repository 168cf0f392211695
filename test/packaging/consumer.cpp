// Uses the same Eigen kernels as the library, so that the linker could mix the two builds of them.

#include <kryphi/kryphi.hpp>

#include <unsupported/Eigen/MatrixFunctions>

#include <iostream>

#if defined(_OPENMP) && !defined(__clang_analyzer__)
#error "kryphi's compiler flags leaked to its consumer"
#endif

int main() {
    using namespace kryphi;
    Problem rod(Grid(Axis{0, 1, 40}));
    rod.diffusion(1.0).boundary(neumann(0.0)).initial(1.0).reaction([](double, Point, double u) {
        return -u;
    });
    double error = solve(rod, {.t_end = 1, .step = 0.01}).max_error([](double t, Point) {
        return std::exp(-t);
    });

    const Eigen::SparseMatrix<double> a = Discretization(rod).matrix();
    const Eigen::VectorXd b = Eigen::VectorXd::LinSpaced(a.rows(), 0, 1);
    const Eigen::MatrixXd scaled = 0.01 * Eigen::MatrixXd(a);
    const Eigen::MatrixXd exponential = scaled.exp();
    for (const PhiMethod method : {PhiMethod::automatic, PhiMethod::arnoldi, PhiMethod::dense}) {
        error =
            std::max(error, (expv(0.01, a, b, {.method = method}).value - exponential * b).norm());
    }
    std::cout << "largest error " << error << '\n';
    return error < 1e-9 ? 0 : 1;
}
