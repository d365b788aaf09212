"""Lookup and Access.

    k-mer -> minimizer -> MPHF -> Sizes -> (skew index) -> Offsets -> Strings -> Endpoints -> id

Each arrow after the second is a read that depends on the one before. So lookups go through in
batches, a stage at a time, and each stage prefetches what the next will read.
"""

from cpython.number cimport PyNumber_Index
from cpython.unicode cimport PyUnicode_DecodeASCII
from libc.string cimport memcpy

from sshash_py._kernels cimport (
    PREFIX_BASES, active_kernels, canonical, hash_kmer, load_kmer, low_bits, prefetch, reverse_complement,
    trailing_zeros,
)
from sshash_py.dictionary.blocks cimport spell
from sshash_py.dictionary.kmers cimport copy_kmer
from sshash_py.dictionary.skew_index cimport LIGHT_BITS, size_class
from sshash_py.dictionary.superkmers cimport make_scheme


cdef void find_entries(Core core, Probe* probes, size_t count) noexcept nogil:
    """From each probe's k-mer and minimizer to the entries of Offsets that could hold it."""
    cdef size_t i, num_heavy = 0
    cdef Probe* heavy[BATCH]
    cdef Probe* probe
    cdef uint64_t entry, word
    for i in range(count):
        aim(core, probes + i)
        prefetch(probes[i].pilot)
    for i in range(count):
        probe = probes + i
        probe.number = core.mphf.finish(probe.part, probe.pilot[0], probe.minimizer_hash)
        core.sizes.sums.prefetch_directory(probe.number)
    for i in range(count):
        core.sizes.sums.prefetch_bits(probes[i].number)
    for i in range(count):
        probe = probes + i
        probe.entries, probe.heavy = core.sizes.entries(probe.number), 0
        core.offsets.entries.prefetch_item(probe.entries.begin)
        heavy[num_heavy] = probe
        num_heavy += probe.entries.end - probe.entries.begin > 1 << LIGHT_BITS
    narrow(core, heavy, num_heavy)
    for i in range(count):
        for entry in range(probes[i].entries.begin, probes[i].entries.end):
            word = core.offsets.word(entry)
            prefetch(core.text + word - 1)
            prefetch(core.text + word + 2)


cdef inline void aim(Core core, Probe* probe) noexcept nogil:
    cdef unsigned m = core.scheme.m
    cdef kmer_t forward = load_kmer(<uint64_t*>&probe.kmer, probe.minimizer, m)
    cdef kmer_t reverse = reverse_complement(forward, m)
    probe.forward_prefix = low_bits(<uint64_t>forward, 2 * core.prefix_length)
    probe.reverse_prefix = low_bits(<uint64_t>reverse, 2 * core.prefix_length)
    probe.minimizer_hash = hash_kmer(canonical(forward, m), m, core.scheme.seed)
    probe.part = core.mphf.part_of(probe.minimizer_hash)
    probe.pilot = core.mphf.pilot_of(probe.part, probe.minimizer_hash)


cdef inline void narrow(Core core, Probe** probes, size_t count) noexcept nogil:
    """Replace each heavy bucket by the one entry that the skew index names."""
    cdef unsigned k = core.scheme.k
    cdef Probe* probe
    cdef size_t i
    for i in range(count):
        probe = probes[i]
        probe.heavy = size_class(probe.entries.end - probe.entries.begin)
        if core.skew.functions[probe.heavy] == NULL:  # Only in a damaged file.
            probe.heavy, probe.entries.end = 0, probe.entries.begin
            continue
        probe.kmer_hash = hash_kmer(canonical(probe.kmer, k), k, core.scheme.seed)
        prefetch(core.skew.pilot_address(probe.heavy, probe.minimizer_hash, probe.kmer_hash))
    for i in range(count):
        if probes[i].heavy:
            probes[i].number = core.skew.number(probes[i].heavy, probes[i].minimizer_hash, probes[i].kmer_hash)
    for i in range(count):
        probe = probes[i]
        if probe.heavy:
            probe.entries.begin += core.skew.place(probe.heavy, probe.number)
            probe.entries.begin = min(probe.entries.begin, probe.entries.end - 1)
            probe.entries.end = probe.entries.begin + 1
            core.offsets.entries.prefetch_item(probe.entries.begin)


cdef inline int64_t find_position(Core core, const Probe* probe, int64_t* kmer_id) noexcept nogil:
    """Where Strings spells the k-mer on either strand, or -1. Given a place for the id, it also asks
    Endpoints, and passes over a window that spans two strings."""
    cdef unsigned k = core.scheme.k, bit
    cdef kmer_t[2] strands = [probe.kmer, reverse_complement(probe.kmer, k)]
    cdef int64_t[2] leads = [probe.minimizer, k - core.scheme.m - probe.minimizer]
    cdef uint64_t entry, word, found
    cdef int64_t position
    for entry in range(probe.entries.begin, probe.entries.end):
        word = core.offsets.word(entry)
        found = core.occurrences(probe, word)
        while found:
            bit = trailing_zeros(found)
            found &= found - 1
            position = 32 * word + (bit & 31) - leads[bit >> 5]
            if position < 0 or load_kmer(core.text, position, k) != strands[bit >> 5]:
                continue
            if kmer_id == NULL:
                return position
            kmer_id[0] = id_at(core, core.endpoints.by_position.members(position), position)
            if kmer_id[0] >= 0:
                return position
    return -1


cdef inline int64_t id_at(Core core, Range members, int64_t position) noexcept nogil:
    return core.endpoints.kmer_id(members, position) if position + core.scheme.k <= core.endpoints.num_bases else -1


cdef void lookup_batch(Core core, Probe* probes, size_t count, int64_t* ids) noexcept nogil:
    """Look up the k-mers of at most BATCH probes."""
    cdef int64_t[BATCH] positions
    cdef Range[BATCH] members
    cdef size_t[BATCH] hits
    cdef size_t i, j, num_hits = 0
    for i in range(count):
        probes[i].minimizer = core.kernels.minimizer(<uint64_t*>&probes[i].kmer, &core.scheme)
    find_entries(core, probes, count)
    for i in range(count):
        ids[i], hits[num_hits], positions[num_hits] = -1, i, find_position(core, probes + i, NULL)
        core.endpoints.by_position.prefetch_directory(positions[num_hits])
        num_hits += positions[num_hits] >= 0
    for j in range(num_hits):
        core.endpoints.by_position.prefetch_bits(positions[j])
    for j in range(num_hits):
        members[j] = core.endpoints.by_position.members(positions[j])
        core.endpoints.by_position.lows.prefetch_item(members[j].begin)
    for j in range(num_hits):
        i = hits[j]
        ids[i] = id_at(core, members[j], positions[j])
        if ids[i] < 0:
            find_position(core, probes + i, ids + i)


cdef inline int64_t lookup_one(Core core, kmer, Probe* probe, int64_t* position) except -2:
    cdef uint8_t[64] letters
    cdef uint64_t[3] words = [0, 0, 0]
    cdef uint32_t[2] invalid = [0, 0]
    cdef int64_t kmer_id = -1
    checked(core)
    copy_kmer(kmer, core.scheme.k, letters)
    core.kernels.pack(letters, core.scheme.k, words, invalid)
    if low_bits(invalid[0] | <uint64_t>invalid[1] << 32, core.scheme.k):
        return -1
    memcpy(&probe.kmer, words, sizeof(kmer_t))
    probe.minimizer = core.kernels.minimizer(<uint64_t*>&probe.kmer, &core.scheme)
    find_entries(core, probe, 1)
    position[0] = find_position(core, probe, &kmer_id)
    return kmer_id


cdef Core checked(Core core):
    if core is None or core.text == NULL:
        raise TypeError("a Dictionary comes from Dictionary.build, from_sequences or load")
    return core


cdef class Core:
    """The parts of a dictionary, and the methods that must cost no more than a call."""

    def _attach(self, parts):
        if self.text != NULL:
            raise TypeError("a Dictionary cannot be changed")
        self.kernels, self.scheme = active_kernels(), make_scheme(parts["k"], parts["m"], parts["seed"])
        self.prefix_length = min(self.scheme.m, <uint32_t>PREFIX_BASES)
        self.endpoints = Endpoints(parts["endpoints"], self.scheme.k)
        self._strings = Strings(parts["strings"], self.endpoints)
        self.mphf = Mphf(parts["mphf"])
        self.offsets = Offsets(parts["offsets"], self.endpoints.num_bases)
        self.sizes = Sizes(parts["sizes"], self.mphf.size, self.offsets.entries.size)
        self.skew = SkewIndex(parts["skew_index"])
        self._parts, self.text = parts, self._strings.text

    def __len__(self):
        return checked(self).endpoints.num_kmers

    def __contains__(self, kmer):
        cdef Probe probe
        cdef int64_t position
        return lookup_one(self, kmer, &probe, &position) >= 0

    def lookup(self, kmer):
        """The id of a k-mer, from either strand and in any case; -1 if it is absent or not ACGT."""
        cdef Probe probe
        cdef int64_t position
        return lookup_one(self, kmer, &probe, &position)

    def _find(self, kmer):
        """A k-mer's id, and whether it is stored as given."""
        cdef Probe probe
        cdef int64_t position = 0, kmer_id = lookup_one(self, kmer, &probe, &position)
        return kmer_id, kmer_id >= 0 and load_kmer(self.text, position, self.scheme.k) == probe.kmer

    def access(self, kmer_id):
        """The k-mer with this id, on the strand that is stored. IndexError outside range(len(self))."""
        cdef uint8_t[64] letters
        index = PyNumber_Index(kmer_id)
        if not 0 <= index < checked(self).endpoints.num_kmers:
            raise IndexError(f"k-mer id {index} is outside range({self.endpoints.num_kmers})")
        spell(self.text, self.endpoints.position(self.endpoints.by_id.members(index), index), self.scheme.k, letters)
        return PyUnicode_DecodeASCII(<char*>letters, self.scheme.k, NULL)
