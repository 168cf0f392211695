#pragma once

#include "core/buffer.hpp"
#include "core/interrupt.hpp"
#include "phi/context.hpp"

#include <array>
#include <utility>

namespace kryphi::detail {

/// Chebyshev's three-term recurrence on any operator, through its fused kernels where it has them.
template <class S> class Recurrence {
public:
    explicit Recurrence(Context<S>& context) : context_(context) {}

    /// y <- (scale A + shift) x - y + weight b
    void recur(const ClenshawStep<S>& step, const S* x, S* y) {
        InterruptScope::poll();
        if (context_.op->fused_step(step, x, y)) {
            return;
        }
        const Index n = context_.size;
        context_.op->apply(step.scale, x, image_.ensure(n));
        Vectors<S>::three_term(n, 1, image_.data(), step.shift, x, -1, y, y);
        Column<S>::dense(step.b).add_to(n, step.weight, y);
    }

    std::pair<S*, S*> zeroed_pair() {
        for (Buffer<S>& buffer : pair_) {
            Vectors<S>::zero(context_.size, buffer.ensure(context_.size));
        }
        context_.team.check(); // Fused steps follow.
        return {pair_[0].data(), pair_[1].data()};
    }

    /// `out` is zero.
    void sum_backwards(const ClenshawSum<S>& sum, S* out) {
        context_.spend(sum.degree);
        if (context_.op->fused_sum(sum, out)) {
            return;
        }
        const Index n = context_.size;
        const Index leading = sum.leading();
        const Column<S>& first = sum.columns[leading];
        auto [newer, older] = zeroed_pair();
        for (Index k = sum.degree; k >= 0; --k) {
            const bool fused = k < sum.degree && !first.sparse;
            if (k < sum.degree) {
                recur({sum.scale, sum.shift, fused ? sum.weight(k, leading) : S{},
                       fused ? first.values : newer},
                      newer, older);
            }
            for (Index j = 0; j < std::ssize(sum.columns); ++j) {
                sum.columns[j].add_to(n, fused && j == leading ? S{} : sum.weight(k, j), older);
            }
            std::swap(newer, older);
        }
        Vectors<S>::add(n, 1, newer, out);
    }

private:
    Context<S>& context_;
    std::array<Buffer<S>, 2> pair_;
    Buffer<S> image_;
};

} // namespace kryphi::detail
