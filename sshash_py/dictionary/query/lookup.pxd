from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from sshash_py.native.kernels cimport HASHED_KMERS, Kernels, Scheme, kmer_t, prefetch, reverse_complement
from sshash_py.dictionary.parts.endpoints cimport Endpoints
from sshash_py.dictionary.parts.offsets cimport Offsets
from sshash_py.dictionary.parts.sizes cimport Sizes
from sshash_py.dictionary.parts.skew_index cimport LIGHT_BITS, SkewIndex
from sshash_py.dictionary.parts.strings cimport Strings
from sshash_py.succinct.mphf cimport Mphf, Part
from sshash_py.succinct.packed cimport Range

# Lookups that go through the stages together. Enough to hide a miss, and few enough to stay in L1.
cdef enum:
    BATCH = HASHED_KMERS
    # How far ahead Strings is prefetched within a stage, so that waiting and comparing overlap.
    AHEAD = 32
    CALLS_BEFORE_COPY = 1 << 17

# One lookup on its way. The strands are the k-mer and its reverse complement.
ctypedef struct Probe:
    kmer_t[2] strands
    uint64_t minimizer_hash, bucket
    const Part* part
    const uint8_t* pilot
    # The word of Strings that the bucket's first entry names, and where Offsets has the other entries.
    uint64_t word
    Range others
    # Where Strings spells the k-mer, or -1; and the `occurrences` in `word` that are yet to be tried.
    int64_t position
    uint64_t untried
    # Where the minimizer starts in the k-mer, and its first bases on either strand.
    uint32_t minimizer, forward_prefix, reverse_prefix
    # The size class of a heavy bucket, while the skew index narrows `others` to this one k-mer's entry.
    uint32_t heavy


cdef class Core:
    cdef const Kernels* kernels
    cdef Scheme scheme
    cdef object stored_parts
    cdef Strings strings
    cdef Endpoints endpoints
    cdef Mphf mphf
    cdef Sizes sizes
    cdef Offsets offsets
    cdef SkewIndex skew
    cdef const uint64_t* text
    cdef uint32_t prefix_length
    cdef uint64_t prefix_mask, minimizer_mask
    cdef uint64_t num_single_calls
    cdef tuple retired

    cdef attach(self, parts)
    cdef int move_to_huge_pages(self) except -1

    cdef inline int count_single_call(self) except -1:
        """Single calls wait for each miss, so a small dictionary that gets many is worth a copy."""
        self.num_single_calls += 1
        return self.move_to_huge_pages() if self.num_single_calls == CALLS_BEFORE_COPY else 0

    cdef inline void prefetch_text(self, uint64_t word) noexcept nogil:
        prefetch(self.text + word - 1)
        prefetch(self.text + word + 2)

    cdef inline void locate_pilot(self, Probe* probe, uint64_t forward, uint64_t reverse, uint64_t key) noexcept nogil:
        """Give a probe its minimizer, as the first bases on either strand and the hash, and find its pilot."""
        probe.minimizer_hash = key
        probe.forward_prefix = forward & self.prefix_mask
        probe.reverse_prefix = reverse & self.prefix_mask
        probe.part = self.mphf.part_of(key)
        probe.pilot = self.mphf.pilot_of(probe.part, key)

    cdef inline uint64_t occurrences(self, const Probe* probe, uint64_t word) noexcept nogil:
        """Where in a word the minimizer may start: forward in the low half, reversed in the high."""
        return self.kernels.find_prefix(
            self.text + word, probe.forward_prefix, probe.reverse_prefix, self.prefix_length
        )


cdef inline void start_probe(Probe* probe, kmer_t kmer, unsigned k) noexcept nogil:
    probe.strands[0] = kmer
    probe.strands[1] = reverse_complement(kmer, k)


cdef inline bint is_heavy(const Probe* probe) noexcept nogil:
    """Whether a probe's bucket, whose `others` are known, goes through the skew index."""
    return (probe.others.end - probe.others.begin) >= (1 << LIGHT_BITS)


cdef inline unsigned occurrence_strand(unsigned bit) noexcept nogil:
    """For a bit of `occurrences`: 0 if Strings has the minimizer as the k-mer does, and 1 if reversed."""
    return bit // 32


cdef inline uint64_t occurrence_position(uint64_t word, unsigned bit) noexcept nogil:
    """For a bit of a word's `occurrences`: where in Strings the minimizer starts."""
    return 32 * word + bit % 32


cdef Core checked(Core core)
cdef size_t find_buckets(Core core, Probe* probes, size_t count, Probe** likely) noexcept nogil
cdef void find_ranges(Core core, Probe** probes, size_t count) noexcept nogil
cdef void narrow(Core core, Probe** probes, size_t count) noexcept nogil
cdef void lookup_batch(Core core, const uint64_t* kmers, size_t count, int64_t* ids) noexcept nogil
