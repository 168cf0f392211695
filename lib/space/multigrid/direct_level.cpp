#include "space/multigrid/direct_level.hpp"

#include "linalg/rows.hpp"

namespace kryphi::detail {

DirectLevel::DirectLevel(const Hierarchy::Level& level)
    : level_(level), species_(std::ssize(level.species)), rates_(assemble()), solver_(rates_),
      values_(rates_.values.size()), vector_(rates_.rows()) {}

template <class Visit> void DirectLevel::for_unknowns(const Visit& visit) const {
    Index unknown = 0;
    for (Index j = 1; j <= level_.shape.rows(); ++j) {
        for (Index i = 1; i <= level_.shape.count[0]; ++i) {
            for (Index s = 0; s < species_; ++s) {
                visit(unknown++, s, i, j);
            }
        }
    }
}

CompressedRows<double> DirectLevel::assemble() const {
    const LevelShape& shape = level_.shape;
    PatternBuilder pattern(shape.nodes() * species_);
    for_unknowns([&](Index unknown, Index s, Index i, Index j) {
        const LevelOperator& a = level_.species[s];
        double diagonal = a.local[j][shape.width() + shape.slot(i)];
        for (Index n = 0; n < a.neighbours; ++n) {
            const double coupling = a.couplings[j][n * shape.width() + shape.slot(i)];
            const Node next = shape.beside(moved(shape.start(j), 0, i - 1), shape.steps()[n]);
            diagonal += coupling;
            if (shape.box().contains(next) && coupling != 0) {
                pattern.add(unknown, shape.box().index(next) * species_ + s, -coupling);
            }
        }
        for (Index r = 0; r < species_; ++r) {
            pattern.add(unknown, unknown - s + r, r == s ? diagonal : 0);
        }
    });
    return pattern.finish();
}

template <class Real>
bool DirectLevel::factorize(std::span<const double> shifts, const LevelArrays<Real>* jacobian) {
    for_unknowns([&](Index unknown, Index s, Index i, Index j) {
        for (Index k = rates_.starts[unknown]; k < rates_.starts[unknown + 1]; ++k) {
            values_[k] = shifts[s] * rates_.values[k];
        }
        const Index slot = level_.shape.slot(i);
        double* block = &values_[place_of(rates_, unknown, unknown - s)];
        block[s] += level_.species[s].local[j][slot];
        for (Index r = 0; r < species_ && jacobian != nullptr; ++r) {
            block[r] -= jacobian->row(s * species_ + r, j)[slot];
        }
    });
    return solver_.factorize(values_);
}

template <class Real> void DirectLevel::solve(LevelState<Real>& state) {
    for_unknowns([&](Index unknown, Index s, Index i, Index j) {
        vector_[unknown] = state.b.row(s, j)[level_.shape.slot(i)];
    });
    solver_.solve(vector_.data(), vector_.data());
    for_unknowns([&](Index unknown, Index s, Index i, Index j) {
        state.x.row(s, j)[level_.shape.slot(i)] = static_cast<Real>(vector_[unknown]);
    });
}

template bool DirectLevel::factorize(std::span<const double>, const LevelArrays<float>*);
template bool DirectLevel::factorize(std::span<const double>, const LevelArrays<double>*);
template void DirectLevel::solve(LevelState<float>&);
template void DirectLevel::solve(LevelState<double>&);

} // namespace kryphi::detail
