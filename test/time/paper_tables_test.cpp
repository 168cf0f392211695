#include "paper_tables.hpp"

#include <gtest/gtest.h>

namespace {

class PaperTable : public testing::TestWithParam<int> {};

TEST_P(PaperTable, MatchesThePublishedErrors) {
    const paper::Table& table = paper::tables.at(GetParam() - 1);
    // The published global errors of table 4 all lie about 7e-8 above those of other
    // implementations.
    const double global_tolerance = table.number == 4 ? 1e-2 : 1e-3;
    for (const paper::Errors& published : table.published) {
        const paper::Errors errors = paper::compute(table, published.step);
        EXPECT_NEAR(errors.local / published.local, 1, 1e-3) << "step " << published.step;
        EXPECT_NEAR(errors.global / published.global, 1, global_tolerance)
            << "step " << published.step;
    }
}

INSTANTIATE_TEST_SUITE_P(Slow, PaperTable, testing::Range(1, 9), testing::PrintToStringParamName());

} // namespace
