from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from sshash_py._kernels cimport Kernels, Scheme, kmer_t
from sshash_py.dictionary.endpoints cimport Endpoints
from sshash_py.dictionary.offsets cimport Offsets
from sshash_py.dictionary.sizes cimport Sizes
from sshash_py.dictionary.skew_index cimport SkewIndex
from sshash_py.dictionary.strings cimport Strings
from sshash_py.succinct.elias_fano cimport Range
from sshash_py.succinct.mphf cimport Mphf, Part

# Lookups that go through the stages together. Enough to hide a miss, and few enough to stay in L1.
cdef enum:
    BATCH = 64

# One lookup on its way. The k-mer comes first: the kernels read it as padded words.
ctypedef struct Probe:
    kmer_t kmer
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

    cdef inline uint64_t occurrences(self, const Probe* probe, uint64_t word) noexcept nogil:
        """Where in a word the minimizer may start: forward in the low half, reversed in the high."""
        return self.kernels.find_prefix(
            self.text + word, probe.forward_prefix, probe.reverse_prefix, self.prefix_length
        )


cdef Core checked(Core core)
cdef void find_entries(Core core, Probe* probes, size_t count) noexcept nogil
cdef void lookup_batch(Core core, Probe* probes, size_t count, int64_t* ids) noexcept nogil
