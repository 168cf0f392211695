// The kernels beside what this machine's memory and arithmetic can do.

#include "core/buffer.hpp"
#include "core/pack.hpp"
#include "core/simd.hpp"
#include "linalg/dense_product.hpp"
#include "linalg/operators/operator.hpp"
#include "linalg/vectors.hpp"
#include "suites.hpp"
#include "workload.hpp"

namespace kryphi::bench {
namespace {

using detail::Vectors;
using Rate = benchmark::Counter;

constexpr Index beyond_cache = 4096;

/// y = a x on vectors as long as those of `product`: a read and a write per entry.
void stream(benchmark::State& state) {
    const Index n = beyond_cache * beyond_cache;
    const detail::Buffer<double> x(n);
    const detail::Buffer<double> y(n);
    Vectors<double>::zero(n, x.data());
    Vectors<double>::zero(n, y.data());
    for ([[maybe_unused]] auto iteration : state) {
        Vectors<double>::scale(n, 2, x.data(), y.data());
    }
    state.counters["GB"] = Rate(16e-9 * n, Rate::kIsIterationInvariantRate);
}

/// Independent chains of fused multiply-adds in registers.
void arithmetic(benchmark::State& state) {
    constexpr int chains = 12;
    constexpr int rounds = 100'000;
    std::array<double, 8 * chains> values{};
    double operations = 0;
    for ([[maybe_unused]] auto iteration : state) {
        benchmark::DoNotOptimize(values);
        detail::vectorized([&](auto width) {
            using Pack = detail::Pack<width()>;
            std::array<Pack, chains> x{};
            for (int c = 0; c < chains; ++c) {
                x[c] = Pack::load(&values[8 * c]);
            }
            const Pack term = x[0];
            for (int round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
                for (Pack& value : x) {
                    value = 0.5 * value + term;
                }
            }
            for (int c = 0; c < chains; ++c) {
                x[c].store(&values[8 * c]);
            }
            operations = 2.0 * width() * chains * rounds;
        });
    }
    state.counters["GFLOP"] = Rate(1e-9 * operations, Rate::kIsIterationInvariantRate);
}

void product(benchmark::State& state, const Problem& problem) {
    const Discretization discrete(problem);
    const auto stencil = detail::Access::description(discrete.stencil()).built_in();
    const detail::Buffer<double> x(discrete.size());
    const detail::Buffer<double> y(discrete.size());
    Vectors<double>::scale(discrete.size(), 1, discrete.initial().data(), x.data());
    Vectors<double>::zero(discrete.size(), y.data());
    for ([[maybe_unused]] auto iteration : state) {
        stencil->apply(1, x.data(), y.data());
    }
    state.counters["GB"] =
        Rate(16e-9 * static_cast<double>(discrete.size()), Rate::kIsIterationInvariantRate);
}

/// A panel of a product of two matrices, as PhiMethod::dense forms it.
void dense_product(benchmark::State& state) {
    constexpr Index n = 1023;
    constexpr Index panel = 128;
    const std::vector<double> a(n * n, 1.0 / n);
    std::vector<double> c(n * panel);
    for ([[maybe_unused]] auto iteration : state) {
        detail::add_dense_product(n, a.data(), a.data(), panel, c.data());
    }
    state.counters["GFLOP"] = Rate(2e-9 * n * n * panel, Rate::kIsIterationInvariantRate);
}

/// A term of the recurrence takes 10 operations per node.
void chebyshev_terms(benchmark::State& state, const Problem& problem, char sides = 'D') {
    Substep substep(2, problem.grid().axis(0).cells, headline_step, sides);
    substep.discrete = Discretization(problem);
    time_on_stencil(state, substep,
                    {.tolerance = headline_tolerance, .method = PhiMethod::chebyshev});
    const double terms = state.counters["work"] * static_cast<double>(substep.discrete.size());
    state.counters["GFLOP"] = Rate(1e-8 * terms, Rate::kIsIterationInvariantRate);
    state.counters["terms"] = terms;
}

} // namespace

void add_machine_benchmarks() {
    for (const bool varying : {false, true}) {
        const auto problem = [varying](Index cells) {
            const Field wavy = [](Point p) { return 0.6 + 0.4 * std::sin(9 * p.x + 7 * p.y); };
            return paper_problem(2, cells, 'D').diffusion(varying ? wavy : 1.0);
        };
        const std::string name = varying ? "/varying" : "/constant";
        add("diffusion/product" + name,
            [=](benchmark::State& state) { product(state, problem(headline_cells)); });
        add(
            "diffusion/large_product" + name,
            [=](benchmark::State& state) { product(state, problem(beyond_cache)); }, 1,
            Length::short_once);
        add("diffusion/chebyshev" + name,
            [=](benchmark::State& state) { chebyshev_terms(state, problem(headline_cells)); });
    }
    add("machine/stream", stream);
    add("machine/product",
        [](benchmark::State& state) { product(state, paper_problem(2, beyond_cache, 'D')); });
    for (const detail::InstructionSet set : detail::available_instruction_sets()) {
        const auto on_set = [set](auto body) {
            return [=](benchmark::State& state) {
                detail::use_instruction_set(set);
                body(state);
                detail::use_instruction_set(detail::available_instruction_sets().back());
            };
        };
        const std::string name(to_string(set));
        add("machine/arithmetic/" + name, on_set(arithmetic));
        add("machine/dense/" + name, on_set(dense_product));
        add("machine/chebyshev/" + name, on_set([](benchmark::State& state) {
                chebyshev_terms(state, paper_problem(2, headline_cells, 'R'), 'R');
            }));
    }
}

} // namespace kryphi::bench
