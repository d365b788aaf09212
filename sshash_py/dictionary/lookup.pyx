"""Lookup and Access.

    k-mer -> minimizer -> MPHF -> Sizes -> (skew index) -> Offsets -> Strings -> Endpoints -> id

Each arrow after the second is a read that depends on the one before. So lookups go through in
batches, a stage at a time, and each stage prefetches what the next will read.
"""

from cpython.number cimport PyNumber_Index
from cpython.unicode cimport PyUnicode_DecodeASCII

from sshash_py._kernels cimport (
    PREFIX_BASES, active_kernels, canonical, hash_kmer, join_words, load_bits, load_kmer, low_bits,
    trailing_zeros,
)
from sshash_py.dictionary.blocks cimport spell
from sshash_py.dictionary.kmers cimport copy_kmer
from sshash_py.dictionary.skew_index cimport LIGHT_BITS, size_class
from sshash_py.dictionary.superkmers cimport hash_minimizer, make_scheme


cdef void find_entries(Core core, Probe* probes, size_t count) noexcept nogil:
    """From each probe's k-mer and minimizer to the entries of Offsets that could hold it."""
    cdef size_t i, num_heavy = 0
    cdef Probe* heavy[BATCH]
    cdef Probe* probe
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


cdef inline void aim(Core core, Probe* probe) noexcept nogil:
    cdef unsigned m = core.scheme.m, mirrored = core.scheme.k - m - probe.minimizer
    cdef uint64_t forward, reverse
    if core.scheme.k <= 32:
        forward = <uint64_t>probe.strands[0] >> 2 * probe.minimizer & core.minimizer_mask
        reverse = <uint64_t>probe.strands[1] >> 2 * mirrored & core.minimizer_mask
        probe.minimizer_hash = hash_kmer(min(forward, reverse), 32, core.scheme.seed)
    else:
        forward = load_bits(<uint64_t*>&probe.strands[0], 2 * probe.minimizer)
        reverse = load_bits(<uint64_t*>&probe.strands[1], 2 * mirrored)
        probe.minimizer_hash = hash_minimizer(<uint64_t*>&probe.strands[0], probe.minimizer, &core.scheme)
    probe.forward_prefix, probe.reverse_prefix = forward & core.prefix_mask, reverse & core.prefix_mask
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
        probe.kmer_hash = hash_kmer(canonical(probe.strands[0], k), k, core.scheme.seed)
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


cdef inline int64_t candidate(Core core, const Probe* probe, uint64_t word, unsigned bit) noexcept nogil:
    """Where the k-mer starts if its minimizer is at this one of a word's `occurrences`, or -1 if Strings
    spells another there."""
    cdef unsigned k = core.scheme.k, strand = bit >> 5
    cdef int64_t lead = probe.minimizer + strand * (<int64_t>(k - core.scheme.m) - 2 * <int64_t>probe.minimizer)
    cdef int64_t position = max(<int64_t>(32 * word + (bit & 31)) - lead, 0)
    return position | -<int64_t>(load_kmer(core.text, position, k) != probe.strands[strand])


cdef inline int64_t id_at(Core core, Range members, int64_t position) noexcept nogil:
    return core.endpoints.kmer_id(members, position) if position + core.scheme.k <= core.endpoints.num_bases else -1


cdef inline int64_t find_position(Core core, const Probe* probe, int64_t* kmer_id) noexcept nogil:
    """Where Strings spells the k-mer on either strand, or -1. Given a place for the id, it also asks
    Endpoints, and passes over a window that spans two strings."""
    cdef uint64_t entry, word, found
    cdef int64_t position
    for entry in range(probe.entries.begin, probe.entries.end):
        word = core.offsets.word(entry)
        found = core.occurrences(probe, word)
        while found:
            position = candidate(core, probe, word, trailing_zeros(found))
            found &= found - 1
            if position >= 0 and kmer_id != NULL:
                kmer_id[0] = id_at(core, core.endpoints.by_position.members(position), position)
            if position >= 0 and (kmer_id == NULL or kmer_id[0] >= 0):
                return position
    return -1


cdef inline void find_minimizers(Core core, Probe* probes, size_t count) noexcept nogil:
    cdef uint64_t[BATCH] forward, reverse
    cdef uint32_t[BATCH] starts
    cdef size_t i, in_vectors = count // 8 * 8 if core.scheme.k <= 32 else 0
    for i in range(in_vectors):
        forward[i], reverse[i] = <uint64_t>probes[i].strands[0], <uint64_t>probes[i].strands[1]
    for i in range(in_vectors // 8):
        core.kernels.minimizers_of_eight(forward + 8 * i, reverse + 8 * i, &core.scheme, starts + 8 * i)
    for i in range(in_vectors):
        probes[i].minimizer = starts[i]
    for i in range(in_vectors, count):
        probes[i].minimizer = core.kernels.minimizer(<uint64_t*>probes[i].strands, &core.scheme)


cdef inline void find_positions(Core core, const Probe* probes, size_t count, int64_t* positions) noexcept nogil:
    """The first occurrence in the first entry settles most lookups, and is tried without a branch."""
    cdef size_t[BATCH] open_ones
    cdef uint64_t[BATCH] words, found
    cdef size_t i, num_open = 0
    cdef bint has_more
    for i in range(count):
        core.prefetch_text(probes[i].entries.begin)
    for i in range(count):
        words[i] = core.offsets.word(probes[i].entries.begin)
        found[i] = core.occurrences(probes + i, words[i])
    for i in range(count):
        positions[i] = candidate(core, probes + i, words[i], trailing_zeros(found[i] | 1ULL << 63))
        has_more = (probes[i].entries.end - probes[i].entries.begin > 1) | (found[i] & found[i] - 1 != 0)
        open_ones[num_open] = i
        num_open += (positions[i] < 0) & has_more
    for i in range(num_open):
        core.prefetch_texts(probes + open_ones[i], 1)
    for i in range(num_open):
        positions[open_ones[i]] = find_position(core, probes + open_ones[i], NULL)


cdef void lookup_batch(Core core, Probe* probes, size_t count, int64_t* ids) noexcept nogil:
    """Look up the k-mers of at most BATCH probes."""
    cdef int64_t[BATCH] positions
    cdef Range[BATCH] members
    cdef size_t[BATCH] hits
    cdef size_t i, j, num_hits = 0
    find_minimizers(core, probes, count)
    find_entries(core, probes, count)
    find_positions(core, probes, count, positions)
    for i in range(count):
        ids[i], hits[num_hits], positions[num_hits] = -1, i, positions[i]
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
    start_probe(probe, join_words(words[1], words[0]), core.scheme.k)
    probe.minimizer = core.kernels.minimizer(words, &core.scheme)
    find_entries(core, probe, 1)
    core.prefetch_texts(probe, 0)
    # Endpoints is fetched for the likeliest place while Strings is still on its way.
    core.endpoints.by_position.prefetch_bits(32 * core.offsets.word(probe.entries.begin))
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
        self.prefix_mask = low_bits(<uint64_t>-1, 2 * self.prefix_length)
        self.minimizer_mask = <uint64_t>-1 >> 64 - 2 * min(self.scheme.m, 32U)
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
        return kmer_id, kmer_id >= 0 and load_kmer(self.text, position, self.scheme.k) == probe.strands[0]

    def access(self, kmer_id):
        """The k-mer with this id, on the strand that is stored. IndexError outside range(len(self))."""
        cdef uint8_t[64] letters
        index = PyNumber_Index(kmer_id)
        if not 0 <= index < checked(self).endpoints.num_kmers:
            raise IndexError(f"k-mer id {index} is outside range({self.endpoints.num_kmers})")
        spell(self.text, self.endpoints.position(self.endpoints.by_id.members(index), index), self.scheme.k, letters)
        return PyUnicode_DecodeASCII(<char*>letters, self.scheme.k, NULL)
