from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from sshash_py._kernels cimport Kernels, Scheme, kmer_t, prefetch, reverse_complement
from sshash_py.dictionary.endpoints cimport Endpoints
from sshash_py.dictionary.offsets cimport Offsets
from sshash_py.dictionary.sizes cimport Sizes
from sshash_py.dictionary.skew_index cimport SkewIndex
from sshash_py.dictionary.strings cimport Strings
from sshash_py.succinct.elias_fano cimport Range
from sshash_py.succinct.mphf cimport Mphf, Part

# Lookups that go through the stages together. Enough to hide a miss, and few enough to stay in L1.
cdef enum:
    BATCH = 128

# One lookup on its way. The k-mer and its reverse complement come first: the kernels read them as
# padded words.
ctypedef struct Probe:
    kmer_t[2] strands
    uint64_t minimizer_hash, number, kmer_hash
    const Part* part
    const uint8_t* pilot
    Range entries
    # Where the minimizer starts in the k-mer, and its first bases on either strand.
    uint32_t minimizer, forward_prefix, reverse_prefix
    # The size class of the bucket if the skew index narrowed `entries` to this one k-mer's, else 0.
    uint32_t heavy


cdef class Core:
    cdef const Kernels* kernels
    cdef Scheme scheme
    cdef readonly object _parts
    cdef readonly Strings _strings
    cdef Endpoints endpoints
    cdef Mphf mphf
    cdef Sizes sizes
    cdef Offsets offsets
    cdef SkewIndex skew
    cdef const uint64_t* text
    cdef uint32_t prefix_length
    cdef uint64_t prefix_mask, minimizer_mask

    cdef inline void prefetch_text(self, uint64_t entry) noexcept nogil:
        cdef const uint64_t* word = self.text + self.offsets.word(entry)
        prefetch(word - 1)
        prefetch(word + 2)

    cdef inline void prefetch_texts(self, const Probe* probe, uint64_t skipped) noexcept nogil:
        cdef uint64_t entry
        for entry in range(probe.entries.begin + skipped, probe.entries.end):
            self.prefetch_text(entry)

    cdef inline uint64_t occurrences(self, const Probe* probe, uint64_t word) noexcept nogil:
        """Where in a word the minimizer may start: forward in the low half, reversed in the high."""
        return self.kernels.find_prefix(
            self.text + word, probe.forward_prefix, probe.reverse_prefix, self.prefix_length
        )


cdef inline void start_probe(Probe* probe, kmer_t kmer, unsigned k) noexcept nogil:
    probe.strands[0], probe.strands[1] = kmer, reverse_complement(kmer, k)


cdef Core checked(Core core)
cdef void find_entries(Core core, Probe* probes, size_t count) noexcept nogil
cdef void lookup_batch(Core core, Probe* probes, size_t count, int64_t* ids) noexcept nogil
