"""Lookup and Access over arrays, without the GIL."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from sshash_py.native.kernels cimport load_bits, load_kmer, low_bits, prefetch
from sshash_py.dictionary.parts.blocks cimport spell
from sshash_py.dictionary.parts.endpoints cimport Spans
from sshash_py.dictionary.kmers cimport from_public, words_per_kmer
from sshash_py.dictionary.query.lookup cimport BATCH, Core, Probe, checked, lookup_batch, start_probe
from sshash_py.succinct.packed cimport Range


def lookup_letters(Core core, const uint8_t[:, ::1] rows not None, int64_t[::1] ids not None):
    """Write the id of each row of k letters to `ids`. Returns whether any row has a letter other than ACGT."""
    cdef unsigned k = checked(core).scheme.k
    cdef Probe[BATCH] probes
    cdef uint64_t[2 * BATCH + 2] words
    cdef uint64_t[BATCH + 1] invalid
    cdef uint64_t any_invalid = 0
    cdef size_t num_letters, last_word
    cdef size_t i, count, done = 0, total = ids.shape[0]
    if rows.shape[1] != k or <size_t>rows.shape[0] != total:
        raise ValueError("there must be one row of k letters for each id")
    with nogil:
        memset(words, 0, sizeof(words))
        memset(invalid, 0, sizeof(invalid))
        while done < total:
            count = min(total - done, <size_t>BATCH)
            num_letters = count * k
            core.kernels.pack(&rows[done, 0], num_letters, words, <uint32_t*>invalid)
            for i in range(count):
                prefetch(&rows[min(done + BATCH + i, total - 1), 0])  # The next batch's letters.
                start_probe(probes + i, load_kmer(words, i * k, k), k)
            lookup_batch(core, probes, count, &ids[done])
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
    cdef Probe[BATCH] probes
    cdef size_t i, count, done = 0, total = ids.shape[0]
    if <size_t>packed.shape[1] != words_per_kmer(k) or <size_t>packed.shape[0] != total:
        raise ValueError("there must be one packed k-mer for each id, of two words if k is above 32 and else of one")
    with nogil:
        while done < total:
            count = min(total - done, <size_t>BATCH)
            for i in range(count):
                start_probe(probes + i, from_public(&packed[done + i, 0], k), k)
            lookup_batch(core, probes, count, &ids[done])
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
