#pragma once

#include "phi/column.hpp"
#include "phi/operator.hpp"

#include <memory>
#include <vector>

namespace kryphi::detail {

/// Fast transforms to and from the eigenvectors of an operator that is a sum of two commuting
/// parts. Mode i + j along.size() has the eigenvalue along[i] + across[j].
class Eigenbasis {
public:
    /// A vector of modes as a sum of a few products a[i] b[j].
    struct LowRank {
        std::vector<double> along;  ///< Each a, one after another,
        std::vector<double> across; ///< and each b.
    };

    Eigenbasis() = default;
    Eigenbasis(const Eigenbasis&) = delete;
    Eigenbasis& operator=(const Eigenbasis&) = delete;
    virtual ~Eigenbasis() = default;

    /// `out` may be `in`.
    virtual void to_modes(const double* in, double* out) = 0;
    virtual void from_modes(const double* in, double* out) = 0;

    /// The modes of a sparse column, leaving out its factor, if they come without a full transform.
    virtual bool to_low_rank(const Column<double>& /*column*/, LowRank& /*modes*/) { return false; }

    /// Whether vectors are already given as modes, so that both transforms are copies.
    [[nodiscard]] virtual bool trivial() const { return false; }

    std::vector<double> along;
    std::vector<double> across;
};

/// The operator on vectors of modes, where it is diagonal.
std::unique_ptr<Operator<double>> make_diagonal_operator(const Eigenbasis& basis);

} // namespace kryphi::detail
