#pragma once

#include <kryphi/linear_operator.hpp>
#include <kryphi/problem.hpp>

#include <map>
#include <vector>

namespace kryphi {

namespace detail {

struct BoundaryColumn {
    Condition condition;
    Point position{};
    Index unknown = -1; ///< Negative at a Dirichlet point.
    Point normal{};
};

struct MeshData {
    OperatorSource<double> a0;
    CompressedRows<double> c;
    Index c_columns = 0;
    std::vector<Point> nodes;
    std::map<Index, BoundaryColumn> boundary{};
};

} // namespace detail

/// A problem that you have discretised in space yourself, U' = A0 U + C g(t) + f(t, p, U), by
/// collocation, finite elements with a lumped mass matrix, or any other way with values at nodes.
/// Each column of C needs a boundary condition, which gives its entry of g.
class DiscreteProblem : public Model, public detail::ScalarReaction<DiscreteProblem> {
public:
    /// `nodes` are the positions of the unknowns. C is any Eigen matrix, and may have no columns.
    template <detail::EigenObject Matrix>
    DiscreteProblem(const LinearOperator<double>& A0, const Matrix& C, std::vector<Point> nodes)
        : Model({std::nullopt, std::vector<Species>(1)}) {
        model_data().mesh = std::make_shared<detail::MeshData>(detail::MeshData{
            detail::Access::description(A0), detail::to_rows(C), C.cols(), std::move(nodes)});
    }

    /// This column of C multiplies the value of u at a boundary point that is no unknown. The
    /// condition must have beta = 0.
    DiscreteProblem& boundary(Index column, Point position, const BoundaryCondition& condition) {
        mesh().boundary[column] = {detail::Access::description(condition), position};
        return *this;
    }

    /// This column of C multiplies g = alpha u + beta du/dn at an unknown, where the boundary has
    /// this outward normal. The terms in alpha must already be in A0.
    DiscreteProblem& boundary(Index column, Index unknown, Point normal,
                              const BoundaryCondition& condition) {
        mesh().boundary[column] = {detail::Access::description(condition), {}, unknown, normal};
        return *this;
    }

    /// A number, a function of Point, an array with a value per unknown, or an earlier Solution on
    /// these nodes.
    template <class Values> DiscreteProblem& initial(const Values& values) {
        model_data().species.front().initial(values);
        return *this;
    }

private:
    friend class detail::ScalarReaction<DiscreteProblem>;

    /// Copies of the problem share the mesh until one of them changes it.
    detail::MeshData& mesh() {
        auto& shared = model_data().mesh;
        if (shared.use_count() > 1) {
            shared = std::make_shared<detail::MeshData>(*shared);
        }
        return *shared;
    }
};

} // namespace kryphi
