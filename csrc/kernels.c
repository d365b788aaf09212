/* Each kernel has a portable and an AVX2 twin. This file fills a table with either, and chooses by the CPU. */
#include "twins.h"

#define TABLE(kind)                                                                              \
    {                                                                                            \
        .name = #kind, .copy_letters = copy_letters_##kind, .pack = pack_##kind,                 \
        .strands = strands_##kind, .murmur64 = murmur64_##kind, .murmur32 = murmur32_portable,   \
        .minimizers_of_each = minimizers_of_each_##kind, .minimizers = minimizers_##kind,        \
        .find_prefix = find_prefix_##kind, .select = select_##kind,                              \
        .count_at_most = count_at_most_##kind,                                                   \
        .count_shared = count_shared_##kind, .count_and = count_and_##kind                       \
    }

const Kernels *portable_kernels(void) {
    static const Kernels portable = TABLE(portable);
    return &portable;
}

const Kernels *best_kernels(void) {
#ifdef HAVE_AVX2
    static const Kernels avx2 = TABLE(avx2);
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
        __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt"))
        return &avx2;
#endif
    return portable_kernels();
}
