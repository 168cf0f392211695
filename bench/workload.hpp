#pragma once

#include <kryphi/kryphi.hpp>

#include <benchmark/benchmark.h>

#include <functional>
#include <string>

namespace kryphi::bench {

/// One linear substep L(k; u0, g, BA) of the paper's problem, with all data at t = 0.
struct Substep {
    /// `sides` is 'D' for the paper's own, or 'N' or 'R' for Neumann or Robin sides all round. A
    /// `drift` adds that velocity along x and half of it along y.
    Substep(int dimension, Index cells, double k, char sides = 'D', double drift = 0);

    /// Relative to max(|value|, |u0|), against a run at tolerance 1e-12.
    [[nodiscard]] double error(const Eigen::VectorXd& value) const;

    /// Zeroes all columns but these: bit j keeps column j.
    void keep_terms(unsigned mask);

    Problem problem;
    Discretization discrete;
    double step;
    Eigen::MatrixXd columns;

private:
    bool drifts_;
    mutable Eigen::VectorXd reference_;
};

/// The paper's problem, or its like in 3D, with `sides` as above.
Problem paper_problem(int dimension, Index cells, char sides);

/// How long a benchmark runs: one iteration, 20 after one set-up, or three repetitions of a tenth
/// of a second or more.
enum class Length { one_iteration, short_once, repeated };

/// Registers a benchmark of wall time on this many threads.
void add(const std::string& name, std::function<void(benchmark::State&)> body, int threads = 1,
         Length length = Length::repeated);

/// Times an evaluator as the schemes call it, with sparse boundary vectors and after a first call
/// that sets it up. Counts the set-up, the products, the error and the memory.
void time_on_stencil(benchmark::State& state, const Substep& substep, const PhiOptions& options);

/// The bytes that the process holds from malloc.
double allocated_bytes();

double seconds_of(const std::function<void()>& action);

} // namespace kryphi::bench
