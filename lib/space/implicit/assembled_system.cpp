#include "space/implicit/assembled_system.hpp"

#include "linalg/rows.hpp"
#include "linalg/solvers/pattern_solver.hpp"
#include "linalg/vectors.hpp"

#include <numeric>

namespace kryphi::detail {
namespace {

/// Where a factorisation costs more than this many solves, shifts are rounded to powers of the
/// second. Each iteration then still gains a digit.
constexpr double costly_factorization = 10;
constexpr double shift_ratio = 1.15;

/// For species s at reacting node i, its place in the state or -1, at s nodes + i.
std::vector<double> unknowns_by_node(const Space& space) {
    const Index nodes = space.reacting_nodes();
    std::vector<double> numbers(space.state_size());
    std::iota(numbers.begin(), numbers.end(), 0.0);
    const std::vector<double> held(space.boundary().size(), -1);
    std::vector<double> positions(max_axes * nodes);
    std::vector<double> found(space.species_count() * nodes);
    space.load({0, nodes}, numbers.data(), held.data(), {nodes, positions.data(), found.data()});
    return found;
}

std::vector<CompressedRows<double>> rows_of(const Space& space) {
    std::vector<CompressedRows<double>> rows;
    for (Index s = 0; s < space.species_count(); ++s) {
        rows.push_back(space.make_operator(s)->pencil().a);
        for (std::int32_t& column : rows.back().columns) {
            column += static_cast<std::int32_t>(space.unknowns(s).first);
        }
    }
    return rows;
}

class DirectSystem final : public AssembledSystem {
public:
    DirectSystem(const Space& space, std::span<const CompressedRows<double>> a0)
        : AssembledSystem(space, a0, 0), solver_(pattern()) {
        const CompressedRows<double>& a = pattern();
        for (Index i = 0; i < a.rows(); ++i) {
            const double sum = std::accumulate(a.values.begin() + a.starts[i],
                                               a.values.begin() + a.starts[i + 1], 0.0);
            const double diagonal = std::abs(a.values[place_of(a, i, i)]);
            rows_.push_back(std::abs(sum) > diagonal / 2               ? RowSum{0, 0}
                            : std::abs(sum) > few_roundings * diagonal ? RowSum{1, sum}
                                                                       : RowSum{1, 0});
        }
    }

private:
    /// A row whose entries nearly cancel is applied to differences, as in ByDifferences.
    struct RowSum {
        double by_differences;
        double sum;
    };

    void add_product(const double* x, double* y) override {
        const CompressedRows<double>& a = pattern();
        for (Index i = 0; i < a.rows(); ++i) {
            const double centre = rows_[i].by_differences * x[i];
            double product = rows_[i].sum * centre;
            for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
                product += a.values[k] * (x[a.columns[k]] - centre);
            }
            y[i] += product;
        }
    }

    bool factorize(std::span<const double> values, const Iterate& /*at*/) override {
        return solver_.factorize(values);
    }

    bool solve_in_place(double* x) override {
        solver_.solve(x, x);
        return true;
    }

    [[nodiscard]] double rounded(double shift) const override {
        return solver_.solves_per_factorization() < costly_factorization
                   ? shift
                   : std::pow(shift_ratio, std::round(std::log(shift) / std::log(shift_ratio)));
    }

    PatternSolver solver_;
    std::vector<RowSum> rows_;
};

} // namespace

AssembledSystem::AssembledSystem(const Space& space, std::span<const CompressedRows<double>> a0,
                                 Index first_row)
    : space_(space), nodes_(space.reacting_nodes()), first_row_(first_row),
      defect_(space.state_size()) {
    const Index m = space.species_count();
    PatternBuilder builder(space.state_size());
    for (Index s = 0; s < m; ++s) {
        for_entries(a0[s], [&](Index i, Index j, double value) {
            builder.add(space.unknowns(s).first + i, j, value);
        });
    }
    const std::vector<double> unknowns = unknowns_by_node(space);
    const auto for_couplings = [&](const auto& visit) {
        for (Index k = 0; k < nodes_ * m * m; ++k) {
            const Index node = k / (m * m);
            const auto row = static_cast<Index>(unknowns[k / m % m * nodes_ + node]);
            const auto column = static_cast<Index>(unknowns[k % m * nodes_ + node]);
            if (row >= 0 && column >= 0) {
                visit(k, row, first_row + column);
            }
        }
    };
    for_couplings([&](Index, Index row, Index column) { builder.add(row, column, 0); });
    a0_ = builder.finish();
    places_.assign(nodes_ * m * m, -1);
    for_couplings(
        [&](Index k, Index row, Index column) { places_[k] = place_of(a0_, row, column); });
    values_.resize(a0_.values.size());
}

void AssembledSystem::set_matrix(double shift, bool with_jacobian) {
    shift = with_jacobian ? shift : rounded(shift);
    if (!with_jacobian && !with_jacobian_ && shift == shift_) {
        return;
    }
    shift_ = shift;
    with_jacobian_ = with_jacobian;
    factorized_ = false;
    for (Index i = 0; i < a0_.rows(); ++i) {
        for (Index k = a0_.starts[i]; k < a0_.starts[i + 1]; ++k) {
            values_[k] = (a0_.columns[k] == first_row_ + i ? 1 : 0) - shift * a0_.values[k];
        }
    }
}

void AssembledSystem::set_jacobian(Range nodes, const double* jacobian, Index stride) {
    const Index components = space_.species_count() * space_.species_count();
    for (Index i = 0; i < nodes.count; ++i) {
        for (Index c = 0; c < components; ++c) {
            if (const Index place = places_[(nodes.first + i) * components + c]; place >= 0) {
                values_[place] -= shift_ * jacobian[c * stride + i];
            }
        }
    }
}

void AssembledSystem::set_defect(const Iterate& /*at*/, Range nodes, double* rates, Index stride) {
    space_.store(nodes, rates, stride, defect_.data());
}

bool AssembledSystem::solve(const Iterate& at, const CorrectionSink& sink) {
    double* defect = defect_.data();
    if (at.u == nullptr) {
        std::copy_n(at.psi, a0_.rows(), defect);
    } else {
        at.transport != nullptr ? Vectors<double>::add(a0_.rows(), 1, at.transport, defect)
                                : add_product(at.u, defect);
        for (Index i = 0; i < a0_.rows(); ++i) {
            defect[i] = (at.psi[i] - at.u[i]) + at.shift * defect[i];
        }
    }
    factorized_ = factorized_ || factorize(values_, at);
    if (!factorized_ || !solve_in_place(defect)) {
        return false;
    }
    for (Index s = 0; s < space_.species_count(); ++s) {
        sink(s, space_.unknowns(s), defect + space_.unknowns(s).first, 0);
    }
    return true;
}

bool AssembledSystem::solve_linear(const Iterate& at, const CorrectionSink& sink) {
    std::fill_n(defect_.data(), a0_.rows(), 0.0);
    return solve(at, sink);
}

std::unique_ptr<ImplicitSystem> make_direct_system(const Space& space) {
    return make_direct_system(space, rows_of(space));
}

std::unique_ptr<ImplicitSystem> make_direct_system(const Space& space,
                                                   std::span<const CompressedRows<double>> a0) {
    return std::make_unique<DirectSystem>(space, a0);
}

} // namespace kryphi::detail
