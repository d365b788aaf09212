cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport uint64_t

from sshash_py.native.kernels cimport bit_length
from sshash_py.succinct.mphf cimport Mphf, Part
from sshash_py.succinct.packed cimport PackedVector

cdef enum:
    # A bucket of more than 2 ** LIGHT_BITS entries is heavy.
    LIGHT_BITS = 4
    NUM_CLASSES = 65

# While the index is built, each k-mer of a heavy bucket is a row with these columns. Its place is the
# number of the entry, within the bucket, that holds it.
cdef enum:
    HEAVY_SIZE_CLASS
    HEAVY_KMER_HASH
    HEAVY_PLACE
    HEAVY_COLUMNS


cdef inline unsigned size_class(uint64_t size) noexcept nogil:
    """The bits that an entry's place in a bucket of this size takes."""
    return bit_length(size - 1)


@cython.final
cdef class SkewIndex:
    # Keeps alive the objects that the two arrays below point to.
    cdef list owned
    # An Mphf and a PackedVector for each size class that has a bucket, and NULL for the others.
    cdef PyObject* functions[NUM_CLASSES]
    cdef PyObject* places[NUM_CLASSES]

    # A lookup takes these three steps in turn, so that each step's read can be prefetched.
    cdef inline const void* pilot_address(self, unsigned size_class, uint64_t selector, uint64_t key) noexcept nogil:
        cdef const Part* part = (<Mphf>self.functions[size_class]).part_of(selector)
        return (<Mphf>self.functions[size_class]).pilot_of(part, key)

    cdef inline uint64_t number(self, unsigned size_class, uint64_t selector, uint64_t key) noexcept nogil:
        cdef uint64_t number = (<Mphf>self.functions[size_class]).number(selector, key)
        (<PackedVector>self.places[size_class]).prefetch_item(number)
        return number

    cdef inline uint64_t place(self, unsigned size_class, uint64_t number) noexcept nogil:
        return (<PackedVector>self.places[size_class]).get(number)
