#pragma once

// The unit of every cost in the library: one term of y += a x on one entry, about 0.15 ns in cache.
// Costs are rough. They only have to tell apart methods that differ by a factor of two.

namespace kryphi::detail {

/// Of one product, per row: with about five entries, and with a function of the user's, whose
/// vectors are copied in and out.
inline constexpr double usual_product_cost = 5;
inline constexpr double function_product_cost = 15;

/// Of one entry in a sparse product: fetched through an index, and in a vectorised diagonal.
inline constexpr double indexed_entry_cost = 3;
inline constexpr double diagonal_entry_cost = 0.4;

/// Of a solver for I - shift A, per row.
struct SolverCost {
    double factorization = 0;
    double solve = 0;
    double bytes = 0;
    bool fill_is_unknown = false; ///< Whether it is only the least that sparse factors could cost.
};

/// For a tridiagonal matrix. Each row waits for the one before.
inline constexpr double tridiagonal_factorization_cost = 100;
inline constexpr double tridiagonal_solve_cost = 15;

/// In Eigen's sparse Cholesky: of an operation of the factorisation, and of an entry in a solve. LU
/// costs more by the third, since it has two factors and its ordering must allow for pivoting.
inline constexpr double factorization_operation_cost = 3;
inline constexpr double solve_entry_cost = 10;
inline constexpr double lu_over_cholesky = 4;

/// The least that factorising any matrix but a tridiagonal one costs: about that of ordering it.
inline constexpr SolverCost least_sparse_cost{
    .factorization = 1e4, .solve = 60, .bytes = 100, .fill_is_unknown = true};

/// That of a user's solver is unknown, and taken to be that of a good multigrid.
inline constexpr SolverCost user_solver_cost{.factorization = 1000, .solve = 500};

/// Of a method that can run, but is to be chosen only where another fails.
inline constexpr double last_resort_cost = 1e12;

/// Of the exponential of a dense m by m matrix: some ten products, and Eigen's allocations.
inline double small_exponential_cost(double m) {
    return 20 * m * m * m + 2e4;
}

} // namespace kryphi::detail
