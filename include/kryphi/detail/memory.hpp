#pragma once

#include <new>

namespace kryphi::detail {

/// Huge pages spare a sweep over a long array most of its page faults and TLB misses.
void prefer_huge_pages(void* memory, std::size_t bytes);

[[noreturn]] void fail_out_of_memory(const char* purpose);

/// Returns action(). If memory runs out in it, it throws an Error that names the purpose.
template <class Action> decltype(auto) within_memory(const char* purpose, const Action& action) {
    try {
        return action();
    } catch (const std::bad_alloc&) {
        fail_out_of_memory(purpose);
    }
}

} // namespace kryphi::detail
