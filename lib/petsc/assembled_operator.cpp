// A rank's rows are a square block, which the serial operator takes, and a few entries in other
// ranks' columns, which are added once their values have arrived.

#include "core/fail.hpp"
#include "linalg/operators/user_operators.hpp"
#include "petsc/exchange.hpp"
#include "petsc/mat_operators.hpp"

#include <algorithm>
#include <numeric>

namespace kryphi::detail {
namespace {

/// Rows with PETSc's global column numbers.
struct GlobalRows {
    std::vector<PetscInt> starts{0};
    std::vector<PetscInt> columns;
    std::vector<double> values;
};

/// Adds the entries in this rank's own columns to `block`, and returns the others.
GlobalRows split_rows(Mat aij, CompressedRows<double>& block) {
    PetscInt first = 0;
    PetscInt end = 0;
    call(MatGetOwnershipRange, aij, &first, &end);
    GlobalRows outside;
    const ErrorTrap trap;
    for (PetscInt i = first; i < end; ++i) {
        PetscInt count = 0;
        const PetscInt* columns = nullptr;
        const double* values = nullptr;
        trap.check(MatGetRow(aij, i, &count, &columns, &values));
        std::string fault;
        for (PetscInt k = 0; k < count; ++k) {
            if (!is_finite(values[k])) {
                fault =
                    join("A is not finite: its entry (", i, ", ", columns[k], ") is ", values[k]);
            } else if (columns[k] >= first && columns[k] < end) {
                block.add(columns[k] - first, values[k]);
            } else {
                outside.columns.push_back(columns[k]);
                outside.values.push_back(values[k]);
            }
        }
        trap.check(MatRestoreRow(aij, i, &count, &columns, &values));
        if (!fault.empty()) {
            fail(fault);
        }
        block.end_row();
        outside.starts.push_back(petsc_int(std::ssize(outside.columns)));
    }
    return outside;
}

GlobalRows transposed(const MpiTeam& team, const GlobalRows& outside) {
    const PetscInt n = petsc_int(std::ssize(outside.starts) - 1);
    Owned<Mat> matrix;
    Owned<Mat> transpose;
    team.call(MatCreateMPIAIJWithArrays, team.comm(), n, n, PETSC_DETERMINE, PETSC_DETERMINE,
              outside.starts.data(), outside.columns.data(), outside.values.data(), matrix.out());
    team.call(MatTranspose, matrix.get(), MAT_INITIAL_MATRIX, transpose.out());
    CompressedRows<double> empty_block;
    return split_rows(transpose.get(), empty_block);
}

std::vector<PetscInt> distinct(std::vector<PetscInt> indices) {
    std::sort(indices.begin(), indices.end());
    indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
    return indices;
}

Index place_in(const std::vector<PetscInt>& sorted, PetscInt index) {
    return std::lower_bound(sorted.begin(), sorted.end(), index) - sorted.begin();
}

Border<double> make_border(const MpiTeam& team, const GlobalRows& across) {
    if (team.size() == 1) {
        return {&team};
    }
    const GlobalRows down = transposed(team, across);
    std::vector<PetscInt> others = across.columns;
    others.insert(others.end(), down.columns.begin(), down.columns.end());
    others = distinct(std::move(others));
    const Index n = std::ssize(across.starts) - 1;
    require_square(n + std::ssize(others), n + std::ssize(others));
    const auto renumbered = [&](const GlobalRows& rows) {
        CompressedRows<double> result{{rows.starts.begin(), rows.starts.end()}, {}, {}};
        for (std::size_t k = 0; k < rows.columns.size(); ++k) {
            result.add(n + place_in(others, rows.columns[k]), rows.values[k]);
        }
        return result;
    };
    return {&team, renumbered(across), renumbered(down)};
}

class AssembledOperator final : public Operator<double> {
public:
    AssembledOperator(const MpiTeam& team, Mat a, KspSolver& solver)
        : team_(team), a_(a), solver_(solver) {
        const Owned<Mat> converted = is_aij(a) ? Owned<Mat>() : copy_as_aij(team, a);
        Mat aij = converted ? converted.get() : a;
        const auto rows = std::make_shared<CompressedRows<double>>();
        const GlobalRows outside = split_rows(aij, *rows);
        OperatorSource<double> source;
        source.size = rows->rows();
        source.matrix = rows;
        block_ = make_matrix_operator<double, double>(
            std::make_shared<SparseMatrix<double>>(source, make_border(team, outside)));
        connect(aij, outside);
    }

    [[nodiscard]] Index size() const override { return block_->size(); }
    [[nodiscard]] OperatorTraits traits() const override { return block_->traits(); }

    Pencil<double> pencil() override {
        const Index first = team_.sum_before(size());
        const CompressedRows<double> block = block_->pencil().a;
        Pencil<double> whole;
        auto term = terms_.begin();
        for (Index i = 0; i < size(); ++i) {
            for (Index k = block.starts[i]; k < block.starts[i + 1]; ++k) {
                whole.a.add(first + block.columns[k], block.values[k]);
            }
            for (; term != terms_.end() && term->row == i; ++term) {
                whole.a.add(ghost_columns_[term->ghost], term->value);
            }
            whole.a.end_row();
        }
        return whole;
    }

    Ellipse ellipse() override { return block_->ellipse(); }
    double abscissa(Complex t) override { return block_->abscissa(t); }
    double spectral_edge(Complex t) override { return block_->spectral_edge(t); }

    void apply(double scale, const double* x, double* y) override {
        team_.check();
        exchange_.begin(x, ghosts_.data());
        block_->apply(scale, x, y);
        finish(scale, x, y);
    }

    bool fused_step(const ClenshawStep<double>& step, const double* x, double* y) override {
        exchange_.begin(x, ghosts_.data());
        block_->fused_step(step, x, y);
        finish(step.scale, x, y);
        return true;
    }

    std::optional<SolverCost> solver_cost(bool /*analyze*/) override { return ksp_cost; }

    Factorization<double> factorize(double shift, double norm) override {
        return solver_.factorize_entries(copy_as_aij(team_, a_), shift, norm);
    }

private:
    struct Term {
        Index row;
        Index ghost;
        double value;
    };

    void connect(Mat aij, const GlobalRows& outside) {
        const std::vector<PetscInt>& needed = ghost_columns_ = distinct(outside.columns);
        for (Index i = 0; i < size(); ++i) {
            for (PetscInt k = outside.starts[i]; k < outside.starts[i + 1]; ++k) {
                terms_.push_back({i, place_in(needed, outside.columns[k]), outside.values[k]});
            }
        }
        const PetscInt* firsts = nullptr;
        call(MatGetOwnershipRanges, aij, &firsts);
        std::vector<PetscSFNode> sources;
        for (const PetscInt index : needed) {
            const auto owner = static_cast<PetscInt>(
                std::upper_bound(firsts, firsts + team_.size(), index) - firsts - 1);
            sources.push_back({owner, index - firsts[owner]});
        }
        std::vector<PetscInt> places(needed.size());
        std::iota(places.begin(), places.end(), 0);
        ghosts_.resize(needed.size());
        exchange_ = Exchange(team_, size(), std::move(places), std::move(sources));
    }

    void finish(double scale, const double* x, double* y) {
        exchange_.end(x, ghosts_.data());
        for (const Term& term : terms_) {
            y[term.row] += scale * (term.value * ghosts_[term.ghost]);
        }
    }

    const MpiTeam& team_;
    Mat a_;
    KspSolver& solver_;
    std::unique_ptr<Operator<double>> block_;
    std::vector<Term> terms_;
    std::vector<PetscInt> ghost_columns_;
    std::vector<double> ghosts_;
    Exchange exchange_;
};

} // namespace

bool has_entries(Mat a) {
    PetscBool match = PETSC_FALSE;
    call(PetscObjectBaseTypeCompareAny, as_object(a), &match, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ,
         MATMPISBAIJ, MATSEQDENSE, MATMPIDENSE, MATSEQSELL, MATMPISELL, "");
    return match == PETSC_TRUE || is_aij(a);
}

std::unique_ptr<Operator<double>> make_assembled_operator(const MpiTeam& team, Mat a,
                                                          KspSolver& solver) {
    return std::make_unique<AssembledOperator>(team, a, solver);
}

} // namespace kryphi::detail
