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

/// A failed trial may be repeated with a shift this many times shorter.
constexpr double retreat_of_trial = 4;

constexpr Index least_multigrid_width = 4;

/// For each unknown: a step of BDF in a plane, its factor in a solid, and what each species of a
/// system adds. From the contests of the benchmarks.
constexpr double plane_step_cost = 200;
constexpr double solid_over_plane = 1.3;
constexpr double coupled_step_cost = 80;

/// What the short rows of the coarse levels add to a whole step.
constexpr double coarse_levels_cost = 3e5;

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

template <class Real> Cycle<Real> make_cycle(const FinestGrid& grid) {
    std::vector<LevelOperator> finest;
    std::vector<double> units(grid.unknowns().size());
    finest.reserve(units.size());
    for (double& unit : units) {
        finest.push_back(grid.level(std::ssize(finest), unit));
    }
    return {Hierarchy(std::move(finest), grid.spacing()), std::move(units), grid.complete()};
}

template <class Real> class MultigridSystem final : public ImplicitSystem {
public:
    MultigridSystem(std::unique_ptr<const FinestGrid> grid, CycleTrial& trial)
        : grid_(std::move(grid)), species_(grid_->unknowns()), cycle_(make_cycle<Real>(*grid_)),
          shape_(cycle_.shape()) {
        if (!trial.least_height && (cycle_.rough() || grid_->needs_trial())) {
            find_least_height(trial);
            trial.least_height = least_height_;
        }
        least_height_ = std::min(trial.least_height.value_or(0), cycle_.depth() - 1);
    }

    [[nodiscard]] Index run_length() const override { return grid_->run_length(); }

    void set_matrix(double shift, bool with_jacobian) override {
        shift_ = shift;
        cycle_.set_matrix(shift, with_jacobian);
    }

    // The entries of two species are set where both are unknown.
    void set_jacobian(Range nodes, const double* jacobian, Index stride) override {
        const Index m = std::ssize(species_);
        for (Index entry = 0; entry < m * m; ++entry) {
            for_runs(entry / m, nodes, [&](const NodeRun& own) {
                for_runs(entry % m, {nodes.first + own.offset, own.nodes.count},
                         [&](const NodeRun& run) {
                             vectorized([&] {
                                 write_nodes(shape_, run.nodes.first, run.nodes.count, shift_,
                                             cycle_.masses(entry / m, run.row),
                                             jacobian + entry * stride + own.offset + run.offset,
                                             cycle_.finest().jacobian.row(entry, run.row));
                             });
                         });
            });
        }
    }

    void set_defect(const Iterate& at, Range nodes, double* rates, Index stride) override {
        for (Index s = 0; s < std::ssize(species_); ++s) {
            for_runs(s, nodes, [&](const NodeRun& run) {
                set_defect(at, s, run, rates + s * stride + run.offset);
            });
        }
    }

    bool solve(const Iterate& at, const CorrectionSink& sink) override {
        if (!cycle_.run()) {
            return false;
        }
        for_all_runs([&](Index s, const NodeRun& run, int thread) {
            vectorized([&] {
                read_nodes(shape_, run.nodes.first, run.nodes.count, scale_of(at),
                           cycle_.finest().x.row(s, run.row), rows_[thread].data());
            });
            sink(s, {run.unknown, run.nodes.count}, rows_[thread].data(), thread);
        });
        return true;
    }

    bool solve_linear(const Iterate& at, const CorrectionSink& sink) override {
        for_all_runs([&](Index s, const NodeRun& run, int thread) {
            std::fill_n(rows_[thread].data(), at.u != nullptr ? run.nodes.count : 0, 0.0);
            set_defect(at, s, run, rows_[thread].data());
        });
        return solve(at, sink);
    }

    void recover() override { cycle_.clear(); }
    void set_grade(Index grade) override { cycle_.set_direct_height(least_height_ + grade); }

    [[nodiscard]] double cost_of_grade(Index grade) const override {
        return cycle_.cost_of_height(least_height_ + grade);
    }

private:
    /// By reference, so that nothing is allocated.
    template <class Visit> void for_runs(Index s, Range nodes, const Visit& visit) const {
        grid_->for_runs(s, nodes, std::cref(visit));
    }

    /// Calls visit(species, run, thread), where that thread has a row to work in.
    template <class Visit> void for_all_runs(const Visit& visit) {
        while (std::ssize(rows_) < thread_count()) {
            rows_.emplace_back(shape_.width());
        }
        for (Index s = 0; s < std::ssize(species_); ++s) {
            parallel_for(shape_.rows(), species_[s].count, [&](Index r, int thread) {
                for_runs(s, grid_->reacting_nodes_in(r + 1),
                         [&](const NodeRun& run) { visit(s, run, thread); });
            });
        }
    }

    static double scale_of(const Iterate& at) {
        return std::is_same_v<Real, float> ? at.scales[0] : 1;
    }

    // An error that a cycle hardly touches would make its corrections look small. Islands of large
    // D that merge on the coarse levels have such errors, and so does anisotropy that turns.
    // A dear direct level is not bought for a shift that no step has asked for.
    void find_least_height(CycleTrial& trial) {
        while (is_finite(cost_of_grade(1))) {
            const bool affordable = cost_of_grade(1) < affordable_cycles;
            const double shift = std::min(trial.longest_shift, cycle_.long_shift());
            if (trial_rate(shift) < (affordable ? good_rate : worst_rate)) {
                return;
            }
            if (!affordable && shift > trial.needed_shift) {
                trial.longest_shift = std::max(trial.needed_shift, shift / retreat_of_trial);
            } else {
                cycle_.set_direct_height(++least_height_);
            }
        }
    }

    /// What one of the later cycles leaves of a random error, without a reaction.
    double trial_rate(double shift) {
        const Index size = species_.back().end();
        const std::vector<double> zeros(size);
        std::vector<double> error(size);
        std::minstd_rand random;
        std::generate(error.begin(), error.end(), [&] { return 1 + centred_uniform(random); });
        std::vector<double> left(species_.size(), 1);
        double rate = 0;
        set_matrix(shift, false);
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
                const double now = largest_of(species_[s].count,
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

    void set_defect(const Iterate& at, Index s, const NodeRun& run, double* rates) {
        if (at.transport != nullptr) {
            vectorized([&, k = run.unknown] {
                assign(run.nodes.count, rates,
                       [rates, shift = at.shift, psi = at.psi + k, u = at.u + k,
                        transport = at.transport + k](Index i) {
                           return (psi[i] - u[i]) + shift * (transport[i] + rates[i]);
                       });
            });
        } else if (at.u != nullptr) {
            grid_->form_defect(at, s, run, rates);
        }
        vectorized([&] {
            write_nodes(shape_, run.nodes.first, run.nodes.count, 1 / scale_of(at),
                        cycle_.masses(s, run.row), at.u != nullptr ? rates : at.psi + run.unknown,
                        cycle_.finest().b.row(s, run.row));
        });
    }

    std::unique_ptr<const FinestGrid> grid_;
    std::vector<Range> species_;
    Cycle<Real> cycle_;
    LevelShape shape_;
    double shift_ = 0;
    Index least_height_ = 0;
    std::vector<Buffer<double>> rows_;
};

} // namespace

bool has_levels(const Box& nodes) {
    return cross_section(nodes) >= least_multigrid_width;
}

double multigrid_step_cost(Index species, Index unknowns, int dimension) {
    const double coupled = species > 1 ? coupled_step_cost * static_cast<double>(species) : 0;
    return (dimension == 3 ? solid_over_plane : 1) * (plane_step_cost + coupled) +
           coarse_levels_cost / static_cast<double>(unknowns);
}

// Single precision halves the traffic. A system needs double, since what is left when the large
// rates of a fast equilibrium cancel may be a billionth of them.
std::unique_ptr<ImplicitSystem> make_multigrid_system(std::unique_ptr<const FinestGrid> grid,
                                                      CycleTrial& trial) {
    if (grid->unknowns().size() == 1) {
        return std::make_unique<MultigridSystem<float>>(std::move(grid), trial);
    }
    return std::make_unique<MultigridSystem<double>>(std::move(grid), trial);
}

std::unique_ptr<ImplicitSystem> make_multigrid_system(std::unique_ptr<const FinestGrid> grid) {
    CycleTrial trial;
    return make_multigrid_system(std::move(grid), trial);
}

} // namespace kryphi::detail
