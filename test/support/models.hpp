#pragma once

#include "support/manufactured.hpp"

#include <functional>
#include <vector>

namespace kryphi::test {

/// A model with a known solution, for any grid on [0, 1.5] x [-0.2, 0.6].
struct TestModel {
    std::string name;
    std::function<Model(const Grid&)> on;
    std::vector<Exact> exact; ///< Of each species.
    bool exact_in_space = true;
    bool constant = true; ///< Whether all coefficients are numbers.
    int order_in_space = 2;

    [[nodiscard]] double error(const Solution& u) const;
    friend std::ostream& operator<<(std::ostream& out, const TestModel& model) {
        return out << model.name;
    }
};

std::vector<TestModel> test_models();
TestModel test_model(const std::string& name);

} // namespace kryphi::test
