from libc.stdint cimport int64_t, uint8_t, uint64_t

from sshash_py.native.kernels cimport kmer_t, load_kmer, reverse_complement
from sshash_py.dictionary.parts.blocks cimport Block

cdef enum:
    UNPAIRED = -1
    # A slot of the table is 0 while it is free. An end that waits there has its number plus one in the low
    # END_BITS, and above them a tag: the low bits of its hash. Once the end is paired, the slot is `taken`.
    END_BITS = 44


cdef inline uint64_t taken() noexcept nogil:
    """All of the low END_BITS."""
    return (1ULL << END_BITS) - 1


cdef inline uint64_t tag_of(uint64_t key) noexcept nogil:
    return key << END_BITS


cdef inline uint64_t waiting_slot(uint64_t tag, int64_t end) noexcept nogil:
    return tag | (end + 1)


cdef inline bint waits_with_tag(uint64_t content, uint64_t tag) noexcept nogil:
    return (content & ~taken()) == tag and (content & taken()) != taken()


cdef inline int64_t waiting_end(uint64_t content) noexcept nogil:
    return (content & taken()) - 1


cdef inline bint is_finish(int64_t end) noexcept nogil:
    return end & 1


cdef inline int64_t opposite_end(int64_t end) noexcept nogil:
    """The other end of the same piece."""
    return end ^ 1


cdef class Pairing:
    cdef Block pieces
    cdef int64_t[::1] partners
    cdef uint8_t[::1] parts
    cdef uint64_t num_parts, threads

    cdef void pair(self, int64_t end, uint64_t key, uint64_t* table, uint64_t size) noexcept nogil


cdef inline kmer_t outward(Block pieces, int64_t end) noexcept nogil:
    """The last k - 1 bases that one reads on leaving a piece through this end."""
    cdef unsigned size = pieces.k - 1
    if not size:
        return 0
    if is_finish(end):
        return load_kmer(pieces.text, pieces.ends[end // 2 + 1] - size, size)
    return reverse_complement(load_kmer(pieces.text, pieces.ends[end // 2], size), size)


cdef inline bint meet(Block pieces, int64_t end, int64_t other) noexcept nogil:
    """Whether a string can leave one piece through `end` and enter another through `other`."""
    return pieces.k == 1 or outward(pieces, other) == reverse_complement(outward(pieces, end), pieces.k - 1)
