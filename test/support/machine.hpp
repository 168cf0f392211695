#pragma once

#include "core/simd.hpp"

#include <gtest/gtest.h>
#include <omp.h>

namespace kryphi::test {

/// Sets the number of threads while it lives.
class Threads {
public:
    explicit Threads(int count) { omp_set_num_threads(count); }
    ~Threads() { omp_set_num_threads(before_); }
    Threads(const Threads&) = delete;
    Threads& operator=(const Threads&) = delete;

private:
    int before_ = omp_get_max_threads();
};

/// Runs `check` with each instruction set that the machine has, on 1 to 3 threads.
template <class Check> void on_every_path(const Check& check) {
    for (const detail::InstructionSet set : detail::available_instruction_sets()) {
        detail::use_instruction_set(set); // The last is the default.
        for (int count = 1; count <= 3; ++count) {
            SCOPED_TRACE(testing::Message() << to_string(set) << " on " << count << " threads");
            const Threads threads(count);
            check();
        }
    }
}

} // namespace kryphi::test
