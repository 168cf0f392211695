// Each evaluator against grid size and |kA|, and the headline workload in each of its forms.

#include "space/transform/grid_modes.hpp"
#include "suites.hpp"
#include "workload.hpp"

namespace kryphi::bench {
namespace {

void add_on_stencil(const std::string& name, Index cells, double step, PhiMethod method,
                    char sides = 'D', bool slow = false) {
    add(
        name,
        [=](benchmark::State& state) {
            time_on_stencil(state, Substep(2, cells, step, sides),
                            {.tolerance = headline_tolerance, .method = method});
        },
        1, slow ? Length::one_iteration : Length::repeated);
}

} // namespace

void add_headline_benchmarks() {
    add_on_stencil("headline/stencil", headline_cells, headline_step, PhiMethod::chebyshev);
    add_on_stencil("headline/neumann", headline_cells, headline_step, PhiMethod::chebyshev, 'N');
    add_on_stencil("headline/robin", headline_cells, headline_step, PhiMethod::chebyshev, 'R');
    for (const char sides : {'D', 'N'}) {
        add(
            sides == 'D' ? "headline/drift" : "headline/drift_neumann",
            [sides](benchmark::State& state) {
                time_on_stencil(state,
                                Substep(2, headline_cells, headline_step, sides, headline_drift),
                                {.tolerance = headline_tolerance});
            },
            1, Length::short_once);
    }
    for (const PhiMethod method : {PhiMethod::chebyshev, PhiMethod::shift_invert}) {
        add_on_stencil("headline/long/" + std::string(to_string(method)), headline_cells, 1, method,
                       'D', true);
    }
}

void add_evaluator_benchmarks() {
    for (Index cells = 64; cells <= 1024 && detail::GridModes{}.cost(); cells *= 2) {
        add_on_stencil("by_grid/transform/" + std::to_string(cells), cells, headline_step,
                       PhiMethod::transform);
    }
    for (const PhiMethod method :
         {PhiMethod::chebyshev, PhiMethod::lanczos, PhiMethod::arnoldi, PhiMethod::shift_invert}) {
        const std::string name(to_string(method));
        const bool slow = method == PhiMethod::arnoldi || method == PhiMethod::shift_invert;
        for (Index cells = 64; cells <= (slow ? 512 : 1024); cells *= 2) {
            add_on_stencil("by_grid/" + name + "/" + std::to_string(cells), cells, headline_step,
                           method, 'D', slow);
        }
        for (int norm = 10; norm <= (method == PhiMethod::arnoldi ? 100'000 : 1'000'000);
             norm *= 10) {
            add_on_stencil("by_norm/" + name + "/" + std::to_string(norm), 256,
                           norm / (8.0 * 256 * 256), method, 'D', slow);
        }
    }
}

void add_dense_benchmarks() {
    const std::array<std::pair<const char*, unsigned>, 4> terms{
        {{"exp", 1}, {"phi1", 2}, {"phi2", 4}, {"all", 7}}};
    for (const auto& [dimension, cells] :
         {std::pair{1, 64}, {1, 256}, {1, 1024}, {2, 8}, {2, 16}, {2, 32}}) {
        for (const auto& [term, mask] : terms) {
            for (const PhiMethod method :
                 {PhiMethod::chebyshev, PhiMethod::lanczos, PhiMethod::dense}) {
                const std::string name = "dense/" + std::string(to_string(method)) + "/" +
                                         std::to_string(dimension) + "/" + std::to_string(cells) +
                                         "/" + term;
                add(
                    name,
                    [method, dimension = dimension, cells = cells,
                     mask = mask](benchmark::State& state) {
                        Substep substep(dimension, cells, headline_step);
                        substep.keep_terms(mask);
                        time_on_stencil(state, substep,
                                        {.tolerance = headline_tolerance, .method = method});
                    },
                    1, Length::short_once);
            }
        }
    }
}

} // namespace kryphi::bench
