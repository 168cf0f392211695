// Every rank runs every test. Tests use EXPECT rather than ASSERT, so that no rank leaves one
// early.

#include "petsc/ranks.hpp"

#include <gtest/gtest.h>

#include <iostream>

namespace {

class FailuresOnly : public testing::EmptyTestEventListener {
    void OnTestPartResult(const testing::TestPartResult& result) override {
        if (result.failed()) {
            std::cerr << "rank " << kryphi::test::rank() << ": " << result << '\n';
        }
    }
};

} // namespace

int main(int argc, char** argv) {
    testing::InitGoogleTest(&argc, argv);
    if (PetscInitialize(&argc, &argv, nullptr, nullptr) != 0) {
        return 2;
    }
    if (kryphi::test::rank() > 0) {
        testing::TestEventListeners& listeners = testing::UnitTest::GetInstance()->listeners();
        delete listeners.Release(listeners.default_result_printer());
        listeners.Append(new FailuresOnly);
    }
    const int failed = RUN_ALL_TESTS();
    return PetscFinalize() != 0 ? 2 : failed;
}
