#include "core/buffer.hpp"

#include "core/fail.hpp"
#include "core/memory.hpp"

#include <kryphi/detail/memory.hpp>

#include <cstring>

#include <sys/mman.h>
#include <unistd.h>

namespace kryphi::detail {
namespace {

constexpr std::size_t cache_line = 64;

} // namespace

void prefer_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t huge_page = std::size_t{2} << 20U;
    if (std::align(huge_page, huge_page, memory, bytes) != nullptr) {
        madvise(memory, bytes / huge_page * huge_page, MADV_HUGEPAGE);
    }
#endif
}

Index second_level_cache_bytes() {
#ifdef _SC_LEVEL2_CACHE_SIZE
    static const Index reported = sysconf(_SC_LEVEL2_CACHE_SIZE);
    if (reported > 0) {
        return reported;
    }
#endif
    return 1 << 19;
}

void* allocate_aligned(Index count, std::size_t element_size) {
    require_memory(static_cast<double>(count) * static_cast<double>(element_size), "an array");
    const std::size_t bytes = (count * element_size / cache_line + 1) * cache_line;
    void* memory = std::aligned_alloc(cache_line, bytes);
    if (memory == nullptr) {
        throw OutOfMemory(join("out of memory: cannot allocate ", bytes, " bytes"));
    }
    prefer_huge_pages(memory, bytes);
#ifndef NDEBUG
    std::memset(memory, 0xFF, bytes); // NaNs, which show even a read that is multiplied by zero.
#endif
    return memory;
}

} // namespace kryphi::detail
