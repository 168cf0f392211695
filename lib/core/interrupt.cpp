#include "core/interrupt.hpp"

#include <omp.h>

namespace kryphi::detail {

InterruptScope::Check& InterruptScope::current() {
    thread_local Check check = nullptr;
    return check;
}

void InterruptScope::poll() {
    if (const Check check = current(); check != nullptr && omp_get_level() == 0) {
        check();
    }
}

} // namespace kryphi::detail
