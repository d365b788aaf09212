"""Lookup and Access over arrays, without the GIL."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from sshash_py.native.kernels cimport PADDING_BYTES, high_word, kmer_t, load_bits, load_kmer, low_bits, prefetch
from sshash_py.dictionary.parts.blocks cimport spell
from sshash_py.dictionary.parts.endpoints cimport Spans
from sshash_py.dictionary.kmers cimport from_public, words_per_kmer
from sshash_py.dictionary.query.lookup cimport BATCH, Core, checked, lookup_batch
from sshash_py.succinct.packed cimport Range

cdef enum:
    # The words of a batch of the longest k-mers, with the padding that the kernels read.
    BATCH_WORDS = 2 * BATCH + PADDING_BYTES // 8
    CACHE_LINE_BYTES = 64


cdef inline void put_kmer(uint64_t* kmers, size_t index, kmer_t kmer, unsigned k) noexcept nogil:
    """Store a k-mer as `lookup_batch` takes it."""
    if k <= 32:
        kmers[index] = <uint64_t>kmer
    else:
        kmers[2 * index] = <uint64_t>kmer
        kmers[2 * index + 1] = high_word(kmer)


def lookup_letters(Core core, const uint8_t[:, ::1] rows not None, int64_t[::1] ids not None):
    """Write the id of each row of k letters to `ids`. Returns whether any row has a letter other than ACGT."""
    cdef unsigned k = checked(core).scheme.k
    cdef uint64_t[BATCH_WORDS] kmers
    cdef uint64_t[BATCH_WORDS] words
    cdef uint64_t[BATCH + 1] invalid
    cdef uint64_t any_invalid = 0
    cdef size_t num_letters, last_word
    cdef size_t i, count, done = 0, total = ids.shape[0]
    if rows.shape[1] != k or <size_t>rows.shape[0] != total:
        raise ValueError("there must be one row of k letters for each id")
    with nogil:
        memset(kmers, 0, sizeof(kmers))
        memset(words, 0, sizeof(words))
        memset(invalid, 0, sizeof(invalid))
        while done < total:
            count = min(total - done, <size_t>BATCH)
            num_letters = count * k
            core.kernels.pack(&rows[done, 0], num_letters, words, <uint32_t*>invalid)
            for i in range(min(total - done - count, <size_t>BATCH) * k // CACHE_LINE_BYTES):
                prefetch(&rows[done + count, 0] + i * CACHE_LINE_BYTES)  # The next batch's letters.
            for i in range(count):
                put_kmer(kmers, i, load_kmer(words, i * k, k), k)
            lookup_batch(core, kmers, count, &ids[done])
            # Invalid letters were packed as A, so their k-mers may have been found. Those ids are taken back.
            last_word = num_letters // 64
            invalid[last_word] = low_bits(invalid[last_word], num_letters % 64)
            for i in range(last_word + 1):
                any_invalid |= invalid[i]
            if any_invalid:
                for i in range(count):
                    if low_bits(load_bits(invalid, i * k), k):
                        ids[done + i] = -1
            done += count
    return any_invalid != 0


def lookup_packed(Core core, const uint64_t[:, ::1] packed not None, int64_t[::1] ids not None):
    """Write the id of each packed k-mer to `ids`."""
    cdef unsigned k = checked(core).scheme.k
    cdef uint64_t[BATCH_WORDS] kmers
    cdef size_t i, count, done = 0, total = ids.shape[0]
    if <size_t>packed.shape[1] != words_per_kmer(k) or <size_t>packed.shape[0] != total:
        raise ValueError("there must be one packed k-mer for each id, of two words if k is above 32 and else of one")
    with nogil:
        memset(kmers, 0, sizeof(kmers))
        while done < total:
            count = min(total - done, <size_t>BATCH)
            for i in range(count):
                put_kmer(kmers, i, from_public(&packed[done + i, 0], k), k)
            lookup_batch(core, kmers, count, &ids[done])
            done += count


def access_letters(Core core, const int64_t[::1] ids not None, uint8_t[:, ::1] rows not None):
    """Write the k letters of each id's k-mer to `rows`. An id out of range counts as the last."""
    cdef unsigned k = checked(core).scheme.k
    cdef Spans spans = core.endpoints.by_id
    # Each k-mer's id, and after the third stage its position.
    cdef uint64_t[BATCH] places
    cdef Range[BATCH] strings
    cdef uint8_t[64 * BATCH + 64] letters
    cdef size_t i, count, done = 0, total = ids.shape[0]
    if rows.shape[1] != k or <size_t>rows.shape[0] != total or (total and not core.endpoints.num_kmers):
        raise ValueError("there must be one row of k letters for each id, and a dictionary that is not empty")
    with nogil:
        while done < total:
            count = min(total - done, <size_t>BATCH)
            for i in range(count):
                places[i] = min(<uint64_t>ids[done + i], <uint64_t>core.endpoints.num_kmers - 1)
                spans.prefetch_counts(places[i])
            for i in range(count):
                strings[i] = spans.strings(places[i])
            for i in range(count):
                places[i] = core.endpoints.position(strings[i], places[i])
                prefetch(core.text + places[i] // 32)
                prefetch(core.text + places[i] // 32 + 2)
            for i in range(count):
                spell(core.text, places[i], k, letters + i * k)
            memcpy(&rows[done, 0], letters, count * k)
            done += count
