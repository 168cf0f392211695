#pragma once

#include "core/buffer.hpp"
#include "core/loops.hpp"

#include <numeric>
#include <vector>

namespace kryphi::detail {

/// Gaussian elimination on a small matrix at each of some nodes, with an array over the nodes for
/// each entry. Those off the diagonal are kept with the other sign. There is no pivoting, so the
/// result does not depend on the units of the species.
///
/// In a large network most entries are zero at all nodes. They are skipped, and the species with
/// the fewest partners go first, so that one which reacts with all does not fill the matrix.
template <class Real> class NodeBlocks {
public:
    /// Of m species, on up to `stride` nodes.
    NodeBlocks(Index m, Index stride)
        : m_(m), stride_(stride), work_(m * m * stride), filled_(m * m, 1), order_(m),
          partners_(m) {
        std::iota(order_.begin(), order_.end(), 0);
    }

    /// Entry (s, r) is diagonal(value) or beside(value) of the array given(s, r).
    template <class Given, class Diagonal, class Beside>
    KRYPHI_KERNEL void load(Index nodes, const Given& given, const Diagonal& diagonal,
                            const Beside& beside) {
        nodes_ = nodes;
        std::fill(partners_.begin(), partners_.end(), 0);
        for (Index s = 0; s < m_; ++s) {
            for (Index r = 0; r < m_; ++r) {
                const Real* values = given(s, r);
                filled_[s * m_ + r] = s == r || m_ <= few_species || any_nonzero(values) ? 1 : 0;
                partners_[s] += filled_[s * m_ + r];
                if (s == r) {
                    assign(nodes, entry(s, r), [=](Index i) { return diagonal(values[i]); });
                } else if (is_filled(s, r)) {
                    assign(nodes, entry(s, r), [=](Index i) { return beside(values[i]); });
                }
            }
        }
        sort_species();
    }

    /// With `positive`, it stops at a pivot that is not so at some node, and returns false.
    KRYPHI_KERNEL bool eliminate(bool positive) {
        for (Index k = 0; k < m_; ++k) {
            const Index p = order_[k];
            Real* inverse = entry(p, p);
            if (positive &&
                sum_of(nodes_, [=](Index i) { return inverse[i] > 0 ? 0.0 : 1.0; }) > 0) {
                return false;
            }
            assign(positive && k == m_ - 1 ? 0 : nodes_, inverse,
                   [=](Index i) { return 1 / inverse[i]; });
            for_later(k, [&](Index s) KRYPHI_KERNEL {
                if (is_filled(s, p)) {
                    Real* factor = entry(s, p);
                    assign(nodes_, factor, [=](Index i) { return factor[i] * inverse[i]; });
                    for_later(k, [&](Index r) KRYPHI_KERNEL { update(s, p, r); });
                }
            });
        }
        return true;
    }

    /// `rhs` has an array of the nodes for each species, and is overwritten.
    KRYPHI_KERNEL void solve(Real* rhs, Real* const* x) const {
        const auto add = [&](Index s, Index r, const Real* known) KRYPHI_KERNEL {
            assign(is_filled(s, r) ? nodes_ : 0, rhs + s * nodes_,
                   [known, b = rhs + s * nodes_, a = entry(s, r)](Index i) {
                       return b[i] + a[i] * known[i];
                   });
        };
        for (Index k = 0; k < m_; ++k) {
            for_later(k,
                      [&, p = order_[k]](Index s) KRYPHI_KERNEL { add(s, p, rhs + p * nodes_); });
        }
        for (Index k = m_ - 1; k >= 0; --k) {
            const Index s = order_[k];
            for_later(k, [&](Index r) KRYPHI_KERNEL { add(s, r, x[r]); });
            assign(nodes_, x[s], [b = rhs + s * nodes_, inverse = entry(s, s)](Index i) {
                return b[i] * inverse[i];
            });
        }
    }

private:
    /// With no more than this, a search for zeros would cost what it saves.
    static constexpr Index few_species = 3;

    [[nodiscard]] Real* entry(Index s, Index r) const { return &work_[(s * m_ + r) * stride_]; }
    [[nodiscard]] bool is_filled(Index s, Index r) const { return filled_[s * m_ + r] != 0; }

    [[nodiscard]] KRYPHI_KERNEL bool any_nonzero(const Real* values) const {
        Index count = 0;
        for (Index i = 0; i < nodes_; ++i) {
            count += values[i] != 0 ? 1 : 0;
        }
        return count > 0;
    }

    // By insertion, since the last order is nearly right.
    KRYPHI_KERNEL void sort_species() {
        const auto rank = [this](Index k) { return partners_[order_[k]] * m_ + order_[k]; };
        for (Index next = 1; next < m_; ++next) {
            for (Index k = next; k > 0 && rank(k) < rank(k - 1); --k) {
                std::swap(order_[k], order_[k - 1]);
            }
        }
    }

    template <class Visit> KRYPHI_KERNEL void for_later(Index k, const Visit& visit) const {
        for (Index later = k + 1; later < m_; ++later) {
            visit(order_[later]);
        }
    }

    /// Entry (s, r), for the pivot p.
    KRYPHI_KERNEL void update(Index s, Index p, Index r) {
        if (!is_filled(p, r)) {
            return;
        }
        Real* a = entry(s, r);
        const Real* factor = entry(s, p);
        const Real* top = entry(p, r);
        if (is_filled(s, r)) {
            assign(nodes_, a, [=, sign = static_cast<Real>(s == r ? -1 : 1)](Index i) {
                return a[i] + sign * factor[i] * top[i];
            });
        } else {
            assign(nodes_, a, [=](Index i) { return factor[i] * top[i]; });
            filled_[s * m_ + r] = 1;
        }
    }

    Index m_;
    Index stride_;
    Index nodes_ = 0;
    Buffer<Real> work_;
    std::vector<int> filled_;
    std::vector<Index> order_, partners_;
};

} // namespace kryphi::detail
