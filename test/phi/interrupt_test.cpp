#include "core/interrupt.hpp"

#include <gtest/gtest.h>
#include <kryphi/kryphi.hpp>

namespace kryphi {
namespace {

struct Interrupted {};

thread_local int polls_left = 0;

void count_down() {
    if (--polls_left == 0) {
        throw Interrupted{};
    }
}

Discretization heated_square(Index cells) {
    const Axis side{0, 1, cells};
    return Discretization(
        Problem(Grid(side, side)).diffusion(1.0).boundary(dirichlet(0.0)).initial(1.0));
}

/// The polls of a whole call. It must also end at one halfway, and then give the same bits again.
template <class Call> int polls_of(const Call& call) {
    const Eigen::VectorXd unwatched = call();
    const detail::InterruptScope scope(count_down);
    polls_left = 0;
    EXPECT_EQ(call(), unwatched);
    const int polls = -polls_left;
    polls_left = (polls + 1) / 2;
    EXPECT_THROW(call(), Interrupted);
    EXPECT_EQ(call(), unwatched);
    return polls;
}

TEST(Interrupt, EndsEveryMethod) {
    const Discretization square = heated_square(12);
    for (const PhiMethod method :
         {PhiMethod::automatic, PhiMethod::arnoldi, PhiMethod::lanczos, PhiMethod::chebyshev,
          PhiMethod::shift_invert, PhiMethod::dense, PhiMethod::entrywise, PhiMethod::faber,
          PhiMethod::uniformization}) {
        SCOPED_TRACE(to_string(method));
        EXPECT_GE(
            polls_of([&] {
                return expv(0.05, square.matrix(), square.initial(), {.method = method}).value;
            }),
            5);
    }
}

TEST(Interrupt, ReachesInsideABlockedSeries) {
    const Discretization square = heated_square(240);
    const auto polls_with = [&](const LinearOperator<double>& a) {
        return polls_of(
            [&] { return expv(0.1, a, square.initial(), {.method = PhiMethod::chebyshev}).value; });
    };
    EXPECT_GE(polls_with(square.stencil()), 10);
    EXPECT_GE(polls_with(square.matrix()), 10);
}

TEST(Interrupt, EndsWithItsScope) {
    const Discretization square = heated_square(12);
    polls_left = 1;
    { const detail::InterruptScope scope(count_down); }
    expv(0.05, square.matrix(), square.initial());
    EXPECT_EQ(polls_left, 1);
}

} // namespace
} // namespace kryphi
