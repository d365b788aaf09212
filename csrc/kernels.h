/* The inner loops that gain from vector instructions. Each has a portable twin with the same
 * results. Kernels never allocate, print or fail. */
#ifndef SSHASH_KERNELS_H
#define SSHASH_KERNELS_H

#include <stddef.h>
#include <stdint.h>

enum {
    /* Readable bytes that a buffer needs beyond its content, where a kernel asks for padding. */
    PADDING_BYTES = 64,
    /* The most windows that one call of `minimizers` takes. */
    MINIMIZER_TILE = 1024,
    /* The most words that `select` reads past the one it starts in. */
    SELECT_WORDS = 12,
    /* `find_prefix` compares at most this many bases. */
    PREFIX_BASES = 13,
    /* The values that `count_at_most` reads. */
    COUNT_VALUES = 16,
    /* The most k-mers that one call of `hash_minimizers` takes. */
    HASHED_KMERS = 128
};

/* The minimizer of a k-mer is its m-mer of lowest order, and an m-mer has the same order on both
 * strands. Among equals the leftmost wins if the k-mer is canonical, else the rightmost, so both
 * strands pick the same m-mer. The seed is that of the hashes, and has no part in the order. */
typedef struct {
    uint32_t k, m, seed;
} Scheme;

/* For each of some k-mers: its reverse complement, its minimizer as the k-mer spells it and as the reverse
 * complement does, and the hash of the lesser of those two. */
typedef struct {
    uint64_t opposite[HASHED_KMERS], forward[HASHED_KMERS], reverse[HASHED_KMERS], hashes[HASHED_KMERS];
} Hashed;

/* The same for one k-mer, with the k-mer itself and where its minimizer starts. */
typedef struct {
    uint64_t kmer, opposite, forward, reverse, hash;
    uint32_t start;
} Prepared;

/* Hashes are ANDed with `mask`, and kept if then at most `max_hash`. */
typedef struct {
    uint32_t k, seed;
    uint64_t mask, max_hash;
} Sampling;

/* Hashes each window, or its reverse complement where that sorts first. Window i's reverse
 * complement starts at `reverse - i`; NULL hashes the forward strand alone. Both need padding on
 * both sides, and `out` needs room for `num_windows + 4`. Returns the number of hashes kept, which
 * are in window order. */
typedef size_t (*Murmur)(const uint8_t *forward, const uint8_t *reverse, size_t num_windows,
                         const Sampling *sampling, uint64_t *out);

typedef struct {
    const char *name;

    /* Copies up to the first byte outside 'A'..0x7f and returns how many came before it. May
     * write to all of `out[0..size)`. */
    size_t (*copy_letters)(const uint8_t *text, size_t size, uint8_t *out);

    /* Packs letters of either case. Writes ceil(size / 32) items to both outputs; a set bit of
     * `invalid` marks a letter other than ACGT or a place past `size`. Those pack as A. */
    void (*pack)(const uint8_t *text, size_t size, uint64_t *words, uint32_t *invalid);

    /* Writes the text in upper case to `forward` and its reverse complement to `reverse`, with
     * `invalid` as for `pack`. Invalid letters become zero bytes. */
    void (*strands)(const uint8_t *text, size_t size, uint8_t *forward, uint8_t *reverse,
                    uint32_t *invalid);

    /* The first word of MurmurHash3_x64_128, and MurmurHash3_x86_32. */
    Murmur murmur64, murmur32;

    /* Where the minimizer starts in each of `count` k-mers, which lie `stride` words apart. The
     * four words from each must be readable. */
    void (*minimizers_of_each)(const uint64_t *kmers, size_t stride, size_t count, const Scheme *scheme,
                               uint8_t *starts);

    /* The same for each window of a padded text. Bit i of `changes` is set where window i has its
     * minimizer in another place of the text than the one before (always for i = 0). Both outputs
     * need room for a whole tile; what lies past `num_windows` is unspecified. */
    void (*minimizers)(const uint64_t *words, size_t num_windows, const Scheme *scheme, uint8_t *starts,
                       uint32_t *changes);

    /* For k up to 32, from the k-mers, a word each, and the `starts` of their minimizers. */
    void (*hash_minimizers)(const uint64_t *kmers, const uint8_t *starts, size_t count, const Scheme *scheme,
                            Hashed *out);

    /* For k up to 32, all the steps from one k-mer's letters to that hash. Returns whether they are all ACGT;
     * if not, `out` is unspecified. */
    int (*prepare_kmer)(const uint8_t *letters, const Scheme *scheme, Prepared *out);

    /* Bit i tells that the `length` bases from base i of `words[0..2)` on equal `forward`, and bit
     * 32 + i that they equal `reverse`. */
    uint64_t (*find_prefix)(const uint64_t *words, uint32_t forward, uint32_t reverse, uint32_t length);

    /* How far past `bit` the set bit of this rank (from 0) lies, or SELECT_WORDS * 64 if it is
     * not within that distance. */
    uint32_t (*select)(const uint64_t *words, uint64_t bit, uint32_t rank);

    /* How many of the first `count` terms `values[i] - origin - i * step`, modulo 2^16, are at most
     * `limit`. `count` is up to COUNT_VALUES. */
    uint32_t (*count_at_most)(const uint16_t *values, uint32_t count, uint16_t origin, uint16_t step,
                              uint16_t limit);

    /* How many values two strictly ascending arrays share. */
    size_t (*count_shared)(const uint64_t *a, size_t size_a, const uint64_t *b, size_t size_b);

    /* The number of bits set in both arrays. */
    uint64_t (*count_and)(const uint64_t *a, const uint64_t *b, size_t num_words);
} Kernels;

enum { MAX_KERNEL_KINDS = 4 };

/* Lists the kinds of kernels that this CPU runs, from the fastest to the portable one, and returns their number. */
size_t runnable_kernels(const Kernels *tables[MAX_KERNEL_KINDS]);

#endif
