#include "core/simd.hpp"

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace kryphi::detail {
namespace {

InstructionSet& current_set() {
    static InstructionSet set = available_instruction_sets().back();
    return set;
}

} // namespace

std::string_view to_string(InstructionSet set) {
    if (set == InstructionSet::avx512) {
        return "AVX-512";
    }
    return set == InstructionSet::avx2 ? "AVX2" : "baseline";
}

std::vector<InstructionSet> available_instruction_sets() {
    std::vector<InstructionSet> sets{InstructionSet::baseline};
#ifdef __x86_64__
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        sets.push_back(InstructionSet::avx2);
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
            __builtin_cpu_supports("avx512dq")) {
            sets.push_back(InstructionSet::avx512);
        }
    }
#endif
    return sets;
}

InstructionSet instruction_set() {
    return current_set();
}

void use_instruction_set(InstructionSet set) {
    current_set() = set;
}

#ifdef __x86_64__
FlushSubnormals::FlushSubnormals() : saved_mode_(_MM_GET_FLUSH_ZERO_MODE()) {
    _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
}

FlushSubnormals::~FlushSubnormals() {
    _MM_SET_FLUSH_ZERO_MODE(saved_mode_);
}
#else
FlushSubnormals::FlushSubnormals() = default;
FlushSubnormals::~FlushSubnormals() = default;
#endif

} // namespace kryphi::detail
