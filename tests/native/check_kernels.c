/* Runs every kind of each kernel that this CPU has beside its portable twin on seeded input.
 *
 * Buffers are allocated at exactly the size that kernels.h promises, so that a sanitizer sees any
 * access beyond it. The digest of all results is the same on every machine. */
#include <stdio.h>
#include <stdlib.h>

#include "bases.h"
#include "kernels.h"

static const Kernels *portable, *checked;
static uint64_t state, digest;

static uint64_t random_word(void) { return mix(state += GOLDEN); }
static uint32_t below(uint32_t limit) { return (uint32_t)(random_word() % limit); }
static void *allocate(size_t size) { return calloc(size ? size : 1, 1); }
static uint32_t flag_at(const uint32_t *flags, size_t i) { return (flags[i / 32] >> (i % 32)) & 1; }

static void expect(const char *kernel, uint64_t wanted, uint64_t got) {
    digest = mix(digest ^ wanted) + 1;
    if (wanted == got) return;
    printf("%s: portable gives %llu, %s gives %llu\n", kernel, (unsigned long long)wanted, checked->name,
           (unsigned long long)got);
    exit(1);
}

/* Random bases, often with a short period, which brings ties and palindromes. */
static uint8_t *random_text(size_t size, uint32_t junk_rate) {
    uint8_t *text = allocate(size);
    size_t period = below(2) ? size : 1 + below(12);
    for (size_t i = 0; i < size; i++) {
        text[i] = i < period || !below(50) ? (uint8_t)"ACGTacgt"[below(8)] : text[i - period];
        if (junk_rate && !below(junk_rate)) text[i] = (uint8_t)below(256);
    }
    return text;
}

static void check_letters(void) {
    size_t size = below(200), num_words = (size + 31) / 32;
    uint8_t *text = random_text(size, 60), *a = allocate(2 * size), *b = allocate(2 * size);
    uint64_t *words = allocate(16 * num_words);
    uint32_t *invalid = allocate(8 * num_words);
    size_t copied = portable->copy_letters(text, size, a);
    expect("copy_letters", copied, checked->copy_letters(text, size, b + size));
    expect("copy_letters", 0, memcmp(text, b + size, copied) != 0);
    portable->pack(text, size, words, invalid);
    checked->pack(text, size, words + num_words, invalid + num_words);
    for (size_t i = 0; i < num_words; i++) {
        expect("pack", words[i], words[num_words + i]);
        expect("pack", invalid[i], invalid[num_words + i]);
    }
    checked->strands(text, size, b, b + size, invalid + num_words);
    portable->strands(text, size, a, a + size, invalid);
    for (size_t i = 0; i < 2 * size; i++) expect("strands", a[i], b[i]);
    for (size_t i = 0; i < num_words; i++) expect("strands", invalid[i], invalid[num_words + i]);
    free(text), free(a), free(b), free(words), free(invalid);
}

static void check_murmur(void) {
    const uint32_t usual[] = {21, 31, 51, 63};
    Sampling sampling = {below(3) ? 1 + below(140) : usual[below(4)], (uint32_t)random_word(),
                         below(4) ? UINT64_MAX : UINT32_MAX, 0};
    sampling.max_hash = sampling.mask >> below(9);
    size_t num_windows = 1 + below(300), size = num_windows + sampling.k - 1;
    uint8_t *text = random_text(size, 0);
    uint8_t *forward = allocate(size + 2 * PADDING_BYTES), *reverse = allocate(size + 2 * PADDING_BYTES);
    uint32_t *invalid = allocate(4 * ((size + 31) / 32));
    uint64_t *a = allocate(8 * (num_windows + 4)), *b = allocate(8 * (num_windows + 4));
    portable->strands(text, size, forward + PADDING_BYTES, reverse + PADDING_BYTES, invalid);
    const uint8_t *other = below(4) ? reverse + PADDING_BYTES + num_windows - 1 : NULL;
    size_t kept = portable->murmur64(forward + PADDING_BYTES, other, num_windows, &sampling, a);
    expect("murmur64", kept, checked->murmur64(forward + PADDING_BYTES, other, num_windows, &sampling, b));
    for (size_t i = 0; i < kept; i++) expect("murmur64", a[i], b[i]);
    if (kept) { /* A limit that is exactly a hash, where the kernel's estimate could fall on the wrong side. */
        sampling.max_hash = a[below((uint32_t)kept)];
        kept = portable->murmur64(forward + PADDING_BYTES, other, num_windows, &sampling, a);
        expect("murmur64", kept, checked->murmur64(forward + PADDING_BYTES, other, num_windows, &sampling, b));
    }
    kept = portable->murmur32(forward + PADDING_BYTES, other, num_windows, &sampling, a);
    expect("murmur32", kept, checked->murmur32(forward + PADDING_BYTES, other, num_windows, &sampling, b));
    for (size_t i = 0; i < kept; i++) expect("murmur32", a[i], b[i]);
    free(text), free(forward), free(reverse), free(invalid), free(a), free(b);
}

/* K-mers of one word, side by side, as a batch of lookups has them. */
static void check_short_kmers(void) {
    Scheme scheme = {1 + below(32), 0, (uint32_t)random_word()};
    scheme.m = 1 + below(scheme.k);
    size_t count = below(HASHED_KMERS + 1);
    uint64_t *kmers = allocate(8 * count + 24);
    uint8_t starts[2][HASHED_KMERS];
    Hashed hashed[2];
    for (size_t i = 0; i < count; i++) kmers[i] = random_word() >> (64 - 2 * scheme.k);
    portable->minimizers_of_each(kmers, 1, count, &scheme, starts[0]);
    checked->minimizers_of_each(kmers, 1, count, &scheme, starts[1]);
    portable->hash_minimizers(kmers, starts[0], count, &scheme, hashed);
    checked->hash_minimizers(kmers, starts[0], count, &scheme, hashed + 1);
    for (size_t i = 0; i < count; i++) {
        kmer_t minimizer = load_kmer(kmers + i, starts[0][i], scheme.m);
        expect("minimizers_of_each", starts[0][i], starts[1][i]);
        for (size_t kind = 0; kind < 2; kind++) {
            expect("opposite", (uint64_t)reverse_complement(kmers[i], scheme.k), hashed[kind].opposite[i]);
            expect("forward", (uint64_t)minimizer, hashed[kind].forward[i]);
            expect("reverse", (uint64_t)reverse_complement(minimizer, scheme.m), hashed[kind].reverse[i]);
            expect("hashes", hash_kmer(canonical(minimizer, scheme.m), scheme.m, scheme.seed), hashed[kind].hashes[i]);
        }
        uint8_t *letters = allocate(scheme.k);
        Prepared one;
        for (size_t j = 0; j < scheme.k; j++) letters[j] = (uint8_t)"ACGTacgt"[((kmers[i] >> (2 * j)) & 3) + 4 * below(2)];
        expect("prepare_kmer", 1, (uint64_t)checked->prepare_kmer(letters, &scheme, &one));
        expect("prepared k-mer", kmers[i], one.kmer);
        expect("prepared start", starts[0][i], one.start);
        expect("prepared hash", hashed[0].hashes[i], one.hash);
        letters[below(scheme.k)] = 'N';
        expect("prepare_kmer with N", 0, (uint64_t)checked->prepare_kmer(letters, &scheme, &one));
        free(letters);
    }
    free(kmers);
}

static void check_minimizers(void) {
    Scheme scheme = {1 + below(63), 0, (uint32_t)random_word()};
    scheme.m = 1 + below(scheme.k);
    size_t num_windows = below(8) ? 1 + below(100) : MINIMIZER_TILE - below(9);
    size_t size = num_windows + scheme.k - 1, num_words = (size + 31) / 32;
    uint8_t *text = random_text(size, 0), starts[4][2 * MINIMIZER_TILE];
    uint64_t *words = allocate(8 * num_words + PADDING_BYTES), *kmers = allocate(32 * num_windows + 16);
    uint32_t *invalid = allocate(4 * num_words), changes[2][MINIMIZER_TILE / 32];
    portable->pack(text, size, words, invalid);
    portable->minimizers(words, num_windows, &scheme, starts[0], changes[0]);
    checked->minimizers(words, num_windows, &scheme, starts[1], changes[1]);
    for (size_t i = 0; i < num_windows; i++) {
        kmer_t forward = load_kmer(words, i, scheme.k), strands[2] = {forward, reverse_complement(forward, scheme.k)};
        memcpy(kmers + 4 * i, strands, sizeof strands);
    }
    portable->minimizers_of_each(kmers, 4, num_windows, &scheme, starts[2]);
    checked->minimizers_of_each(kmers, 2, 2 * num_windows, &scheme, starts[3]);
    for (size_t i = 0; i < num_windows; i++) {
        expect("minimizers", starts[0][i], starts[1][i]);
        expect("minimizers", flag_at(changes[0], i), flag_at(changes[1], i));
        expect("minimizers_of_each", starts[0][i], starts[2][i]);
        expect("minimizers_of_each", starts[0][i], starts[3][2 * i]);
        if (memcmp(kmers + 4 * i, kmers + 4 * i + 2, 16))
            expect("mirrored minimizer", starts[0][i], scheme.k - scheme.m - starts[3][2 * i + 1]);
    }
    uint32_t length = 1 + below(PREFIX_BASES), forward = (uint32_t)load_kmer(words, below(32), length);
    uint32_t reverse = (uint32_t)load_kmer(words, below(32), length);
    expect("find_prefix", portable->find_prefix(words, forward, reverse, length),
           checked->find_prefix(words, forward, reverse, length));
    free(text), free(words), free(kmers), free(invalid);
}

static void check_sets(void) {
    uint64_t bits[SELECT_WORDS + 1];
    uint32_t thinning = below(5), start = below(64), rank = below(100);
    for (size_t i = 0; i <= SELECT_WORDS; i++) {
        bits[i] = below(8) ? random_word() : UINT64_MAX;
        for (uint32_t j = 0; j < thinning; j++) bits[i] &= random_word();
    }
    expect("select", portable->select(bits, start, rank), checked->select(bits, start, rank));
    expect("count_and", portable->count_and(bits, bits + 2, rank % 11), checked->count_and(bits, bits + 2, rank % 11));

    uint16_t values[COUNT_VALUES], first = (uint16_t)random_word(), step = below(63), limit = below(2000);
    uint32_t count = below(COUNT_VALUES + 1);
    for (size_t i = 0; i < COUNT_VALUES; i++) values[i] = (uint16_t)(first + below(3000));
    expect("count_at_most", portable->count_at_most(values, count, first, step, limit),
           checked->count_at_most(values, count, first, step, limit));

    size_t size_a = below(60), size_b = below(60);
    uint64_t *a = allocate(8 * size_a), *b = allocate(8 * size_b), origin = ((uint64_t)1 << 63) - 40;
    for (size_t i = 0; i < size_a; i++) a[i] = (i ? a[i - 1] : origin) + 1 + below(3);
    for (size_t i = 0; i < size_b; i++) b[i] = (i ? b[i - 1] : origin) + 1 + below(1 + thinning);
    expect("count_shared", portable->count_shared(a, size_a, b, size_b), checked->count_shared(a, size_a, b, size_b));
    free(a), free(b);
}

/* Prints a line for each kind, with its name and its digest. */
int main(void) {
    const Kernels *kinds[MAX_KERNEL_KINDS];
    size_t num_kinds = runnable_kernels(kinds);
    portable = kinds[num_kinds - 1];
    /* The portable kind is checked against itself only if there is no other. */
    size_t num_checked = num_kinds > 1 ? num_kinds - 1 : 1;
    for (size_t kind = 0; kind < num_checked; kind++) {
        checked = kinds[kind];
        state = digest = 0;
        for (int round = 0; round < 2500; round++) {
            check_letters();
            check_murmur();
            check_short_kmers();
            check_minimizers();
            check_sets();
        }
        printf("%s %016llx\n", checked->name, (unsigned long long)digest);
    }
    return 0;
}
