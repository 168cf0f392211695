#pragma once

#include <kryphi/detail/memory.hpp>
#include <kryphi/linear_operator.hpp>
#include <kryphi/problem.hpp>

#include <memory>

namespace kryphi {

namespace detail {
class Space;
}

/// A problem after discretisation in space: U' = A0 U + C g(t) + f(t, U).
///
/// U lists the nodes that are not on a Dirichlet side, with x running fastest. g lists the flat
/// sides in the order of Side, each with one entry per grid line of unknowns that ends there. A
/// curved domain has unknowns on all nodes whose cells it meets, and an order of its own for g.
class Discretization {
public:
    explicit Discretization(const Problem& problem);

    /// The number of unknowns.
    [[nodiscard]] Index size() const;

    /// The position of unknown k.
    [[nodiscard]] Point node(Index k) const;

    /// A0 without a matrix: the tuned stencil, for `phiv` and PhiEvaluator.
    [[nodiscard]] LinearOperator<double> stencil() const {
        return LinearOperator<double>(stencil_source());
    }

    /// A0
    [[nodiscard]] Eigen::SparseMatrix<double> matrix() const {
        return detail::within_memory("the matrix",
                                     [&] { return detail::to_eigen(matrix_rows(), size()); });
    }

    /// C
    [[nodiscard]] Eigen::SparseMatrix<double> boundary_matrix() const {
        return detail::within_memory("the boundary matrix", [&] {
            return detail::to_eigen(boundary_rows(), boundary_size());
        });
    }

    /// g(t). On a side with beta = 0 it is divided by alpha.
    [[nodiscard]] Eigen::VectorXd boundary_data(double t) const {
        Eigen::VectorXd g = vector_of(boundary_size());
        fill_boundary_data(t, g.data());
        return g;
    }

    /// U at the start.
    [[nodiscard]] Eigen::VectorXd initial() const {
        Eigen::VectorXd u = vector_of(size());
        fill_initial(u.data());
        return u;
    }

    /// The volume of each unknown over that of a mean cell: on an even grid 1/2 on a side and 1/4
    /// at a corner. Without a velocity, diag(weights) A0 is symmetric.
    [[nodiscard]] Eigen::VectorXd weights() const {
        Eigen::VectorXd w = vector_of(size());
        fill_weights(w.data());
        return w;
    }

private:
    static Eigen::VectorXd vector_of(Index size) {
        return detail::within_memory("a vector", [&] { return Eigen::VectorXd(size); });
    }

    [[nodiscard]] Index boundary_size() const;
    [[nodiscard]] detail::OperatorSource<double> stencil_source() const;
    [[nodiscard]] detail::CompressedRows<double> matrix_rows() const;
    [[nodiscard]] detail::CompressedRows<double> boundary_rows() const;
    void fill_boundary_data(double t, double* g) const;
    void fill_initial(double* u) const;
    void fill_weights(double* w) const;

    std::shared_ptr<const detail::Space> space_;
};

} // namespace kryphi
