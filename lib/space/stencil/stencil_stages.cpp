#include "space/stencil/stencil_stages.hpp"

#include "core/loops.hpp"
#include "core/pack.hpp"

namespace kryphi::detail {
namespace {

class StencilStages final : public RowStages {
public:
    StencilStages(std::vector<StencilSpecies> species, const Box& nodes)
        : species_(std::move(species)), nodes_(nodes) {
        for (int axis = 0; axis < max_axes; ++axis) {
            for (Index i = 0; i < nodes.along[axis].end(); ++i) {
                coordinates_[axis].push_back(
                    species_[0].stencil->metrics()[axis].coordinate(static_cast<double>(i)));
            }
        }
    }

    [[nodiscard]] Shape shape() const override {
        const bool full = std::all_of(species_.begin(), species_.end(), [&](const auto& species) {
            return species.unknowns.size() == nodes_.size();
        });
        const int last = species_[0].stencil->axes() - 1;
        const Index slabs = nodes_.along[last].count;
        return {nodes_.row_length(), nodes_.rows() / slabs, slabs,
                species_[0].stencil->periodic(last), full};
    }

    void locate(Range nodes, Index last, double* positions, Index stride) const override {
        const Node start = nodes_.node(nodes.first);
        const bool anew = last < 0 || (nodes.first - last) % nodes_.row_length() != 0;
        vectorized([&](auto width) {
            if (anew) {
                copy_row<width()>(&coordinates_[0][start[0]], nodes.count, positions);
            }
            for (int axis = 1; axis < max_axes; ++axis) {
                if (const double value = coordinates_[axis][start[axis]];
                    anew || positions[axis * stride] != value) {
                    assign(nodes.count, positions + axis * stride,
                           [value](Index) { return value; });
                }
            }
        });
    }

    [[nodiscard]] Range unknowns(Index species, Range nodes) const override {
        const StencilSpecies& own = species_[species];
        const Node start = nodes_.node(nodes.first);
        const Range run = own.unknowns_from(start, nodes.count);
        return run.count > 0 ? Range{own.first + own.unknowns.index(start) + run.first, run.count}
                             : Range{};
    }

    void apply(const Stage& stage, std::span<const Column<double>> inflow, Range nodes,
               double* rates, Index stride) const override {
        const Node start = nodes_.node(nodes.first);
        for (Index s = 0; s < std::ssize(species_); ++s) {
            const StencilSpecies& own = species_[s];
            if (const Range run = own.unknowns_from(start, nodes.count); run.count > 0) {
                own.stencil->with_axes([&](auto axes) {
                    apply<axes()>(stage, own, inflow[s], own.row_of(start),
                                  {start[0] + run.first - own.unknowns.along[0].first, run.count},
                                  rates + s * stride + run.first);
                });
            }
        }
    }

private:
    // The inflow and all terms but the first join f, so that one kernel serves every stage.
    template <int Axes>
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
                    stencil.sweep_row<Axes>(j, ends[part], ends[part + 1], values, sink);
                }
            }
        });
    }

    std::vector<StencilSpecies> species_;
    Box nodes_;
    PerAxis<std::vector<double>> coordinates_;
};

} // namespace

std::unique_ptr<RowStages> make_stencil_stages(std::vector<StencilSpecies> species,
                                               const Box& nodes) {
    return std::make_unique<StencilStages>(std::move(species), nodes);
}

} // namespace kryphi::detail
