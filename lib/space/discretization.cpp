#include "core/fail.hpp"
#include "core/memory.hpp"
#include "linalg/rows.hpp"
#include "space/curved/curved_space.hpp"

#include <kryphi/discretization.hpp>

namespace kryphi {

Discretization::Discretization(const Problem& problem)
    : space_(detail::within_memory("the grid", [&] {
          if (const auto term = detail::dependent_term(detail::Access::description(problem))) {
              detail::fail("a problem with ", *term,
                           " does not have the form of a Discretization; pass it to solve");
          }
          return detail::make_grid_space(detail::Access::description(problem));
      })) {}

Index Discretization::size() const {
    return space_->state_size();
}

Index Discretization::boundary_size() const {
    return space_->boundary().size();
}

Point Discretization::node(Index k) const {
    if (k < 0 || k >= size()) {
        detail::fail("there is no unknown ", k, ": there are ", size());
    }
    return space_->position_of_node(k);
}

detail::OperatorSource<double> Discretization::stencil_source() const {
    detail::OperatorSource<double> source;
    source.size = size();
    source.built_in = [space = space_] { return space->make_operator(0); };
    return source;
}

detail::CompressedRows<double> Discretization::matrix_rows() const {
    // The rows, and Eigen's two copies on the way to storage by columns.
    detail::require_memory(3 * detail::stencil_matrix_bytes(size(), space_->layout()->dimension()),
                           "the matrix");
    return space_->make_operator(0)->pencil().a;
}

detail::CompressedRows<double> Discretization::boundary_rows() const {
    const detail::BoundaryMatrix c = space_->boundary_matrix(0);
    detail::CompressedRows<double> rows;
    auto term = c.terms.begin();
    for (Index row = 0; row < size(); ++row) {
        std::vector<std::pair<Index, double>> entries;
        for (; term != c.terms.end() && c.rows[term->place] == row; ++term) {
            entries.emplace_back(term->entry, term->gain);
        }
        detail::add_merged_row(entries, rows);
    }
    return rows;
}

void Discretization::fill_boundary_data(double t, double* g) const {
    space_->boundary().evaluate(t, g);
}

void Discretization::fill_initial(double* u) const {
    space_->initial_state(u);
}

void Discretization::fill_weights(double* w) const {
    const detail::Weights weights = space_->make_operator(0)->traits().weights;
    for (Index k = 0; k < size(); ++k) {
        w[k] = weights[k];
    }
}

} // namespace kryphi
