#include "space/stencil/stencil_stages.hpp"

#include "core/loops.hpp"

namespace kryphi::detail {
namespace {

class StencilStages final : public RowStages {
public:
    StencilStages(std::vector<StencilSpecies> species, const Box& nodes)
        : species_(std::move(species)), nodes_(nodes) {}

    [[nodiscard]] Shape shape() const override {
        return {nodes_.row_length(), nodes_.rows(), species_[0].stencil->periodic(1)};
    }

    void apply(const Stage& stage, std::span<const Column<double>> inflow, Range nodes,
               double* rates, Index stride) const override {
        const auto [left, j] = nodes_.node(nodes.first);
        for (Index s = 0; s < std::ssize(species_); ++s) {
            const auto& [columns, rows] = species_[s].unknowns.along;
            const Range run = Range{left, nodes.count}.within(columns);
            if (rows.contains(j) && run.count > 0) {
                apply(stage, species_[s], inflow[s], j - rows.first,
                      {run.first - columns.first, run.count},
                      rates + s * stride + (run.first - left));
            }
        }
    }

private:
    // The inflow and all terms but the first join f, so that one kernel serves every stage.
    static void apply(const Stage& stage, const StencilSpecies& species,
                      const Column<double>& inflow, Index j, Range run, double* f) {
        const Stencil& stencil = *species.stencil;
        const Index start = j * stencil.nx() + run.first;
        for (auto row = std::lower_bound(inflow.rows.begin(), inflow.rows.end(), start);
             row != inflow.rows.end() && *row < start + run.count; ++row) {
            f[*row - start] += inflow.values[row - inflow.rows.begin()];
        }
        vectorized([&] {
            const Index first = species.first + start;
            for (Index k = 1; k < stage.term_count; ++k) {
                assign(run.count, f,
                       [f, factor = stage.terms[k].factor / stage.weight, u = stage.u + first,
                        v = stage.terms[k].state + first](Index i) {
                           return f[i] + factor * (v[i] - u[i]);
                       });
            }
            const Stage::Term term =
                stage.term_count > 0 ? stage.terms[0] : Stage::Term{0, stage.u};
            stencil.sweep_row(j, run.first, run.end(),
                              stencil.row_values(j, stage.u + species.first),
                              [f, own = stage.own, weight = stage.weight, factor = term.factor,
                               v = term.state + first, out = stage.out + first,
                               begin = run.first](Index i, double product, double u) {
                                  out[i - begin] = own * u + (weight * (product + f[i - begin]) +
                                                              factor * (v[i - begin] - u));
                              });
        });
    }

    std::vector<StencilSpecies> species_;
    Box nodes_;
};

} // namespace

std::unique_ptr<RowStages> make_stencil_stages(std::vector<StencilSpecies> species,
                                               const Box& nodes) {
    return std::make_unique<StencilStages>(std::move(species), nodes);
}

} // namespace kryphi::detail
