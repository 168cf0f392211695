#pragma once

#include <kryphi/index.hpp>

#include <string>

namespace kryphi::bench {

/// The workload of the headline figures: one linear substep of the paper's 2D problem.
inline constexpr Index headline_cells = 1024;
inline constexpr double headline_step = 1e-3;
inline constexpr double headline_tolerance = 1e-8;
inline constexpr double headline_drift = 100; ///< Of the nonsymmetric case.

void add_headline_benchmarks();
void add_evaluator_benchmarks();
void add_block_benchmarks();
void add_dense_benchmarks();
void add_scheme_benchmarks();
void add_machine_benchmarks();
void add_pattern_benchmarks();
void add_shape_benchmarks();
void add_contest_benchmarks();

/// For one of `matrix_job_names`.
void add_matrix_benchmarks(const std::string& name);
void add_slepc_benchmarks(const std::string& job_name);

} // namespace kryphi::bench
