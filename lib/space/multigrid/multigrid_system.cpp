#include "space/multigrid/multigrid_system.hpp"

#include "core/random.hpp"
#include "space/multigrid/cycle.hpp"

namespace kryphi::detail {
namespace {

/// A trial takes this many cycles. Acceleration copes with the first rate. A better one, down to
/// the second, is worth a direct level that costs the third number of cycles.
constexpr int trial_cycles = 8;
constexpr double worst_rate = 0.9;
constexpr double good_rate = 0.5;
constexpr double affordable_cycles = 8;
constexpr double negligible_error = 1e-12;

/// Writes factor times weight_i times values_i to the nodes of a row from `node` on.
template <class Real>
KRYPHI_KERNEL void write_nodes(const LevelShape& shape, Index node, Index count, double factor,
                               const float* weights, const double* values, Real* row) {
    const Index first = shape.slot(node);
    const Index second = shape.slot(node + 1);
    const Index pairs = count / 2;
    KRYPHI_INDEPENDENT_ITERATIONS
    for (Index k = 0; k < pairs; ++k) {
        row[first + k] = weights[first + k] * static_cast<Real>(factor * values[2 * k]);
        row[second + k] = weights[second + k] * static_cast<Real>(factor * values[2 * k + 1]);
    }
    if (const Index last = first + pairs; count % 2 == 1) {
        row[last] = weights[last] * static_cast<Real>(factor * values[count - 1]);
    }
}

/// It may read and write one node more.
template <class Real>
KRYPHI_KERNEL void read_nodes(const LevelShape& shape, Index node, Index count, double factor,
                              const Real* row, double* values) {
    const Real* first = row + shape.slot(node);
    const Real* second = row + shape.slot(node + 1);
    const Index pairs = (count + 1) / 2;
    KRYPHI_INDEPENDENT_ITERATIONS
    for (Index k = 0; k < pairs; ++k) {
        values[2 * k] = factor * first[k];
        values[2 * k + 1] = factor * second[k];
    }
}

/// A box in the numbering of the finest level.
Box on_level(Box box, const Box& nodes) {
    for (int axis = 0; axis < max_axes; ++axis) {
        box.along[axis].first += 1 - nodes.along[axis].first;
    }
    return box;
}

template <class Real>
Cycle<Real> make_cycle(const std::vector<StencilSpecies>& species, const Box& nodes) {
    std::vector<LevelOperator> finest;
    std::vector<double> units;
    Box complete = nodes;
    for (const StencilSpecies& each : species) {
        finest.push_back(finest_level(*each.stencil, each.unknowns, nodes, units.emplace_back()));
        complete = complete.within(each.unknowns);
    }
    return {Hierarchy(std::move(finest)), std::move(units), on_level(complete, nodes)};
}

template <class Real> class MultigridSystem final : public ImplicitSystem {
public:
    MultigridSystem(std::vector<StencilSpecies> species, const Box& nodes)
        : species_(std::move(species)), cycle_(make_cycle<Real>(species_, nodes)),
          shape_(cycle_.shape()) {
        for (StencilSpecies& each : species_) {
            each.unknowns = on_level(each.unknowns, nodes);
        }
        const auto drifts = [](const StencilSpecies& each) {
            return !each.stencil->self_adjoint();
        };
        if (cycle_.rough() || std::any_of(species_.begin(), species_.end(), drifts)) {
            find_least_height();
        }
    }

    [[nodiscard]] Index run_length() const override { return shape_.count[0]; }

    void set_matrix(double shift, bool with_jacobian) override {
        shift_ = shift;
        cycle_.set_matrix(shift, with_jacobian);
    }

    void set_jacobian(Range nodes, const double* jacobian, Index stride) override {
        const Index m = std::ssize(species_);
        const auto [j, batch] = locate(nodes);
        for (Index entry = 0; entry < m * m; ++entry) {
            const Range both = unknowns_in(entry % m, j, unknowns_in(entry / m, j, batch));
            vectorized([&, j = j, offset = both.first - batch.first] {
                write_nodes(shape_, both.first, both.count, shift_, cycle_.masses(entry / m, j),
                            jacobian + entry * stride + offset,
                            cycle_.finest().jacobian.row(entry, j));
            });
        }
    }

    void set_defect(const Iterate& at, Range nodes, double* rates, Index stride) override {
        const auto [j, batch] = locate(nodes);
        for (Index s = 0; s < std::ssize(species_); ++s) {
            const Range run = unknowns_in(s, j, batch);
            if (run.count > 0) {
                set_defect(at, s, j, run, rates + s * stride + (run.first - batch.first));
            }
        }
    }

    bool solve(const Iterate& at, const CorrectionSink& sink) override {
        if (!cycle_.run()) {
            return false;
        }
        make_rows();
        for (Index s = 0; s < std::ssize(species_); ++s) {
            const Range columns = species_[s].unknowns.along[0];
            const Range rows = species_[s].unknowns.along[1];
            parallel_for(rows.count, species_[s].unknowns.size(), [&](Index k, int thread) {
                vectorized([&] {
                    read_nodes(shape_, columns.first, columns.count, scale_of(at),
                               cycle_.finest().x.row(s, rows.first + k), rows_[thread].data());
                });
                sink(s, {species_[s].first + k * columns.count, columns.count},
                     rows_[thread].data(), thread);
            });
        }
        return true;
    }

    bool solve_linear(const Iterate& at, const CorrectionSink& sink) override {
        make_rows();
        parallel_for(shape_.rows(), shape_.nodes(), [&](Index k, int thread) {
            for (Index s = 0; s < std::ssize(species_); ++s) {
                if (const Range run = unknowns_in(s, k + 1, {1, run_length()}); run.count > 0) {
                    std::fill_n(rows_[thread].data(), at.u != nullptr ? run.count : 0, 0.0);
                    set_defect(at, s, k + 1, run, rows_[thread].data());
                }
            }
        });
        return solve(at, sink);
    }

    void recover() override { cycle_.clear(); }
    void set_grade(Index grade) override { cycle_.set_direct_height(least_height_ + grade); }

    [[nodiscard]] double cost_of_grade(Index grade) const override {
        return cycle_.cost_of_height(least_height_ + grade);
    }

private:
    void make_rows() {
        while (std::ssize(rows_) < thread_count()) {
            rows_.emplace_back(shape_.width());
        }
    }

    static double scale_of(const Iterate& at) {
        return std::is_same_v<Real, float> ? at.scales[0] : 1;
    }

    // An error that a cycle hardly touches would make its corrections look small. Islands of large
    // D that merge on the coarse levels have such errors, and so does anisotropy that turns.
    void find_least_height() {
        while (is_finite(cost_of_grade(1)) &&
               !(trial_rate() < (cost_of_grade(1) < affordable_cycles ? good_rate : worst_rate))) {
            cycle_.set_direct_height(++least_height_);
        }
    }

    /// What one of the later cycles leaves of a random error, without a reaction.
    double trial_rate() {
        const Index size = species_.back().first + species_.back().unknowns.size();
        const std::vector<double> zeros(size);
        std::vector<double> error(size);
        std::minstd_rand random;
        std::generate(error.begin(), error.end(), [&] { return 1 + centred_uniform(random); });
        std::vector<double> left(species_.size(), 1);
        double rate = 0;
        set_matrix(cycle_.long_shift(), false);
        for (int k = 0; k < trial_cycles; ++k) {
            if (!solve_linear({shift_, zeros.data(), error.data(), left},
                              [&](Index, Range range, const double* correction, int) {
                                  std::transform(correction, correction + range.count,
                                                 &error[range.first], &error[range.first],
                                                 std::plus<>());
                              })) {
                return infinity;
            }
            rate = 0;
            for (std::size_t s = 0; s < species_.size(); ++s) {
                const double* values = &error[species_[s].first];
                const double now = largest_of(species_[s].unknowns.size(),
                                              [values](Index i) { return std::abs(values[i]); });
                rate = std::max(rate, now > negligible_error ? now / left[s] : 0);
                left[s] = std::max(now, negligible_error);
            }
        }
        if (!all_finite(size, error.data())) {
            recover();
            return infinity;
        }
        return rate;
    }

    /// The row of a batch, and its nodes there.
    [[nodiscard]] std::pair<Index, Range> locate(Range nodes) const {
        return {nodes.first / run_length() + 1, {nodes.first % run_length() + 1, nodes.count}};
    }

    [[nodiscard]] Range unknowns_in(Index s, Index j, Range run) const {
        const Box& box = species_[s].unknowns;
        return box.along[1].contains(j) ? run.within(box.along[0]) : Range{run.first, 0};
    }

    void set_defect(const Iterate& at, Index s, Index j, Range run, double* rates) {
        const StencilSpecies& species = species_[s];
        const Stencil& stencil = *species.stencil;
        const Index row = j - species.unknowns.along[1].first;
        const Index begin = run.first - species.unknowns.along[0].first;
        const double* psi = at.psi + species.first + row * stencil.nx();
        vectorized([&] {
            if (at.u == nullptr) {
                write_nodes(shape_, run.first, run.count, 1 / scale_of(at), cycle_.masses(s, j),
                            psi + begin, cycle_.finest().b.row(s, j));
                return;
            }
            stencil.sweep_row<ByDifferences>(
                row, begin, begin + run.count, stencil.row_values(row, at.u + species.first),
                [=, shift = at.shift](Index i, double product, double u) {
                    rates[i - begin] = (psi[i] - u) + shift * (product + rates[i - begin]);
                });
            write_nodes(shape_, run.first, run.count, 1 / scale_of(at), cycle_.masses(s, j), rates,
                        cycle_.finest().b.row(s, j));
        });
    }

    std::vector<StencilSpecies> species_;
    Cycle<Real> cycle_;
    LevelShape shape_;
    double shift_ = 0;
    Index least_height_ = 0;
    std::vector<Buffer<double>> rows_;
};

} // namespace

// Single precision halves the traffic. A system needs double, since what is left when the large
// rates of a fast equilibrium cancel may be a billionth of them.
std::unique_ptr<ImplicitSystem> make_multigrid_system(std::vector<StencilSpecies> species,
                                                      const Box& nodes) {
    if (species.size() == 1) {
        return std::make_unique<MultigridSystem<float>>(std::move(species), nodes);
    }
    return std::make_unique<MultigridSystem<double>>(std::move(species), nodes);
}

} // namespace kryphi::detail
