/* Each kernel comes in three kinds: portable, on 128-bit vectors (SSE4 or NEON), and in AVX2. Hashing
 * alone has a fourth, for AVX-512. This file fills a table with each kind, and lists those that the CPU runs. */
#include "twins.h"

#define TABLE(label, kind, hash_kind)                                                            \
    {                                                                                            \
        .name = label, .copy_letters = copy_letters_##kind, .pack = pack_##kind,                 \
        .strands = strands_##kind, .murmur64 = murmur64_##hash_kind,                             \
        .murmur32 = murmur32_portable,                                                           \
        .minimizers_of_each = minimizers_of_each_##kind, .minimizers = minimizers_##kind,        \
        .hash_minimizers = hash_minimizers_##kind, .prepare_kmer = prepare_kmer_##kind,          \
        .find_prefix = find_prefix_##kind, .select = select_##kind,                              \
        .count_at_most = count_at_most_##kind,                                                   \
        .count_shared = count_shared_##kind, .count_and = count_and_##kind                       \
    }

size_t runnable_kernels(const Kernels *tables[MAX_KERNEL_KINDS]) {
    static const Kernels portable = TABLE("portable", portable, portable);
    size_t count = 0;
#if defined(HAVE_AVX2)
    static const Kernels avx512 = TABLE("avx512", avx2, avx512);
    static const Kernels avx2 = TABLE("avx2", avx2, avx2);
    static const Kernels sse = TABLE("sse", v128, v128);
    int has_sse = __builtin_cpu_supports("sse4.2") && __builtin_cpu_supports("popcnt");
    int has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
    int has_avx512 = __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
    if (has_sse && has_avx2 && has_avx512) tables[count++] = &avx512;
    if (has_sse && has_avx2) tables[count++] = &avx2;
    if (has_sse) tables[count++] = &sse;
#elif defined(HAVE_V128)
    static const Kernels neon = TABLE("neon", v128, v128);
    tables[count++] = &neon;
#endif
    tables[count++] = &portable;
    return count;
}
