#include "space/stencil/stencil_stages.hpp"

#include "core/loops.hpp"

namespace kryphi::detail {
namespace {

class StencilStages final : public RowStages {
public:
    StencilStages(std::vector<StencilSpecies> species, const Box& nodes)
        : species_(std::move(species)), nodes_(nodes) {}

    [[nodiscard]] Shape shape() const override {
        const bool full = std::all_of(species_.begin(), species_.end(), [&](const auto& species) {
            return species.unknowns.size() == nodes_.size();
        });
        return {nodes_.row_length(), nodes_.rows(), species_[0].stencil->periodic(1), full};
    }

    [[nodiscard]] Range unknowns(Index species, Range nodes) const override {
        const auto [left, j] = nodes_.node(nodes.first);
        const Box& box = species_[species].unknowns;
        const Range run = Range{left, nodes.count}.within(box.along[0]);
        return box.along[1].contains(j) && run.count > 0
                   ? Range{species_[species].first + box.index({run.first, j}), run.count}
                   : Range{};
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
        vectorized([&](auto width) {
            const Index first = species.first + start;
            const auto term = [&](Index k) {
                const auto [factor, state] =
                    k < stage.term_count ? stage.terms[k] : Stage::Term{0, stage.u};
                return Stage::Term{factor, state + first};
            };
            for (Index k = 1; k < stage.term_count; k += 2) {
                assign(run.count, f,
                       [f, u = stage.u + first, a = term(k).factor / stage.weight,
                        v = term(k).state, b = term(k + 1).factor / stage.weight,
                        w = term(k + 1).state](Index i) {
                           return f[i] + a * (v[i] - u[i]) + b * (w[i] - u[i]);
                       });
            }
            const auto sink = [f, own = stage.own, weight = stage.weight, factor = term(0).factor,
                               v = term(0).state, out = stage.out + first,
                               begin = run.first](Index i, double product, double u) {
                out[i - begin] =
                    own * u + (weight * (product + f[i - begin]) + factor * (v[i - begin] - u));
            };
            const RowValues values = stencil.row_values(j, stage.u + species.first);
            // Stores that straddle their natural bounds are slow, so the long loop starts on one.
            const Index lead = run.first == 0 ? width() - first % width() : -first & (width() - 1);
            const std::array ends{run.first, run.first + std::min(lead, run.count), run.end()};
#pragma GCC unroll 1
            for (const Index part : {0, 1}) {
                if (ends[part] < ends[part + 1]) {
                    stencil.sweep_row(j, ends[part], ends[part + 1], values, sink);
                }
            }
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
