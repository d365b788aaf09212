"""Lookup and Access.

    k-mer -> minimizer -> MPHF -> Offsets -> Strings -> Endpoints -> id

That settles a k-mer in its bucket's first entry, and one whose minimizer is absent. Any other goes on:

    Sizes -> (skew index) -> Offsets -> Strings -> Endpoints -> id

Each step is a read that depends on the one before. So lookups go through in batches, a stage at a
time, and each stage prefetches what the next will read.

Whether a probe goes on to the next stage is a coin toss, so it must not be a branch. A stage therefore
writes every probe to the end of its list, and adds the condition, 0 or 1, to the length of the list.

A single lookup has nothing to overlap with, so `lookup_one` goes straight through, and stops as soon as it knows.
"""

from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.number cimport PyNumber_Index
from cpython.object cimport PyObject
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_New
from libc.stdint cimport UINT64_MAX
from libc.string cimport memcpy, memset

from sshash_py.native.kernels cimport (
    PREFIX_BASES, Hashed, Prepared, active_kernels, canonical, has_invalid_letter, hash_kmer, join_words, load_bits,
    load_kmer, low_bits, trailing_zeros,
)
from sshash_py.dictionary.parts.blocks cimport spell
from sshash_py.dictionary.kmers cimport copy_kmer, plain_letters, words_per_kmer
from sshash_py.dictionary.parts.skew_index cimport size_class
from sshash_py.dictionary.parts.superkmers cimport hash_minimizer, make_scheme

from sshash_py.io.mapping import in_huge_pages

cdef enum:
    LAST_ASCII = 127
    MAX_COPIED_BYTES = 1 << 26


cdef void lookup_batch(Core core, const uint64_t* kmers, size_t count, int64_t* ids) noexcept nogil:
    """Look up at most BATCH k-mers. Each has `words_per_kmer` words, the low one first, and padding follows them."""
    cdef uint8_t[BATCH] starts
    cdef Probe[BATCH] probes
    cdef Probe* likely[BATCH]
    cdef Probe* unsettled[BATCH]
    cdef size_t i, num_likely, num_unsettled
    core.kernels.minimizers_of_each(kmers, words_per_kmer(core.scheme.k), count, &core.scheme, starts)
    if core.scheme.k <= 32:
        start_short_probes(core, kmers, starts, count, probes)
    else:
        for i in range(count):
            start_long_probe(core, probes + i, join_words(kmers[2 * i + 1], kmers[2 * i]), starts[i])
            prefetch(probes[i].pilot)
    memset(ids, 0xff, 8 * count)  # Every id starts as -1.
    num_likely = find_buckets(core, probes, count, likely)
    num_unsettled = try_first_entries(core, likely, num_likely, unsettled)
    find_others(core, unsettled, num_unsettled)
    for i in range(num_unsettled):
        unsettled[i].position = find_position(core, unsettled[i], NULL)
    find_ids(core, likely, num_likely, probes, ids)


cdef inline void start_short_probes(
    Core core, const uint64_t* kmers, const uint8_t* starts, size_t count, Probe* probes
) noexcept nogil:
    """`start_long_probe` for k-mers of one word, which a kernel hashes several at a time. The pilots are prefetched."""
    cdef Hashed hashed
    cdef size_t i
    core.kernels.hash_minimizers(kmers, starts, count, &core.scheme, &hashed)
    for i in range(count):
        probes[i].strands[0] = kmers[i]
        probes[i].strands[1] = hashed.opposite[i]
        probes[i].minimizer = starts[i]
        core.locate_pilot(probes + i, hashed.forward[i], hashed.reverse[i], hashed.hashes[i])
        prefetch(probes[i].pilot)


cdef size_t find_buckets(Core core, Probe* probes, size_t count, Probe** likely) noexcept nogil:
    """From each probe's prefetched pilot to its bucket's first entry. Lists the probes that pass
    the fingerprint in `likely`, and returns how many they are."""
    cdef size_t i, num_likely = 0
    cdef Probe* probe
    for i in range(count):
        probe = probes + i
        probe.bucket = core.mphf.finish(probe.part, probe.pilot[0], probe.minimizer_hash)
        core.offsets.firsts.prefetch_item(probe.bucket)
    for i in range(count):
        probe = likely[num_likely] = probes + i
        probe.word = core.offsets.first_word(probe.bucket, probe.minimizer_hash)
        num_likely += probe.word < core.offsets.num_words
    for i in range(min(num_likely, <size_t>AHEAD)):
        core.prefetch_text(likely[i].word)
    return num_likely


cdef inline void start_long_probe(Core core, Probe* probe, kmer_t kmer, unsigned minimizer) noexcept nogil:
    """Take a probe from its k-mer, and where the minimizer starts in that, to where the MPHF has its pilot."""
    # Where the minimizer starts in the reverse complement.
    cdef unsigned mirrored = core.scheme.k - core.scheme.m - minimizer
    start_probe(probe, kmer, core.scheme.k)
    probe.minimizer = minimizer
    cdef uint64_t forward = load_bits(<uint64_t*>&probe.strands[0], 2 * minimizer)
    cdef uint64_t reverse = load_bits(<uint64_t*>&probe.strands[1], 2 * mirrored)
    core.locate_pilot(probe, forward, reverse, hash_minimizer(<uint64_t*>&probe.strands[0], minimizer, &core.scheme))


cdef inline size_t try_first_entries(Core core, Probe** probes, size_t count, Probe** unsettled) noexcept nogil:
    """Try the first occurrence of each minimizer, without a branch. Lists the probes that may yet be found."""
    cdef size_t i, num_unsettled = 0
    cdef uint64_t found
    cdef Probe* probe
    for i in range(count):
        core.prefetch_text(probes[min(i + AHEAD, count - 1)].word)
        probe = unsettled[num_unsettled] = probes[i]
        found = core.occurrences(probe, probe.word)
        # With no occurrence, the top bit stands in for one, and the comparison of the k-mer then fails.
        probe.position = candidate(core, probe, probe.word, trailing_zeros(found | (1ULL << 63)))
        probe.untried = found & (found - 1)
        num_unsettled += (probe.position < 0) & (found != 0)
    return num_unsettled


cdef inline void prefetch_others(Core core, const Probe* probe, bint wanted) noexcept nogil:
    """A prefetch costs a visit to its page. One that is of no use goes to entry 0, so that there is no branch."""
    cdef uint64_t all_ones_if_useful = -<uint64_t>(wanted & (probe.others.begin < probe.others.end))
    core.offsets.others.prefetch_item(probe.others.begin & all_ones_if_useful)


cdef void find_ranges(Core core, Probe** probes, size_t count) noexcept nogil:
    """Where Offsets has the entries after the first of each probe's bucket."""
    cdef size_t i
    cdef Probe* probe
    for i in range(count):
        core.sizes.sums.prefetch_directory(probes[i].bucket)
    for i in range(count):
        core.sizes.sums.prefetch_bits(probes[i].bucket)
    for i in range(count):
        probe = probes[i]
        probe.others = core.sizes.others(probe.bucket)
        prefetch_others(core, probe, not is_heavy(probe))


cdef void find_others(Core core, Probe** probes, size_t count) noexcept nogil:
    """The entries after the first that could hold each probe's k-mer. Their text is prefetched."""
    cdef size_t i, num_heavy = 0
    cdef uint64_t entry
    cdef Probe* heavy[BATCH]
    find_ranges(core, probes, count)
    for i in range(count):
        heavy[num_heavy] = probes[i]
        num_heavy += is_heavy(probes[i])
    narrow(core, heavy, num_heavy)
    for i in range(count):
        for entry in range(probes[i].others.begin, probes[i].others.end):
            core.prefetch_text(core.offsets.other_word(entry))


cdef void narrow(Core core, Probe** probes, size_t count) noexcept nogil:
    """Keep of each heavy bucket's other entries only the one that the skew index names, if it names one."""
    cdef unsigned k = core.scheme.k
    # Each k-mer's hash, and after the second stage its number in the skew index.
    cdef uint64_t[BATCH] keys
    cdef Probe* probe
    cdef size_t i
    for i in range(count):
        probe = probes[i]
        probe.heavy = size_class(probe.others.end - probe.others.begin + 1)
        if core.skew.functions[probe.heavy] == NULL:  # Only in a damaged file.
            probe.heavy = 0
            probe.others.end = probe.others.begin
            continue
        keys[i] = hash_kmer(canonical(probe.strands[0], k), k, core.scheme.seed)
        prefetch(core.skew.pilot_address(probe.heavy, probe.minimizer_hash, keys[i]))
    for i in range(count):
        if probes[i].heavy:
            keys[i] = core.skew.number(probes[i].heavy, probes[i].minimizer_hash, keys[i])
    for i in range(count):
        probe = probes[i]
        if probe.heavy:
            # Place p is the p-th of the other entries. Place 0, the first entry, leaves none, without a branch.
            probe.others.end = min(probe.others.begin + core.skew.place(probe.heavy, keys[i]), probe.others.end)
            probe.others.begin = probe.others.end - (probe.others.end > probe.others.begin)
            prefetch_others(core, probe, True)


cdef inline int64_t candidate(Core core, const Probe* probe, uint64_t word, unsigned bit) noexcept nogil:
    """Where the k-mer starts if its minimizer is at this one of a word's `occurrences`, or -1 if Strings
    spells another there."""
    cdef unsigned k = core.scheme.k
    cdef unsigned strand = occurrence_strand(bit)
    # The strand and the outcome are both coin tosses, so arithmetic takes the place of both branches.
    # `lead` counts the bases before the minimizer: `minimizer` forward, and `k - m - minimizer` reversed.
    cdef int64_t more_if_reversed = <int64_t>(k - core.scheme.m) - 2 * <int64_t>probe.minimizer
    cdef int64_t lead = probe.minimizer + strand * more_if_reversed
    cdef int64_t position = max(<int64_t>occurrence_position(word, bit) - lead, 0)
    cdef int64_t all_ones_if_different = -<int64_t>(load_kmer(core.text, position, k) != probe.strands[strand])
    return position | all_ones_if_different


cdef inline int64_t id_at(Core core, Range strings, int64_t position) noexcept nogil:
    """The id of the k-mer at a position, or -1 if the window there does not lie within one string."""
    if position + core.scheme.k <= core.endpoints.num_bases:
        return core.endpoints.kmer_id(strings, position)
    return -1


cdef inline int64_t find_position(Core core, const Probe* probe, int64_t* kmer_id) noexcept nogil:
    """Where Strings spells the k-mer on either strand, among what is yet to be tried, or -1. Given a
    place for the id, it also asks Endpoints, and passes over a window that spans two strings."""
    cdef uint64_t entry = probe.others.begin, word = probe.word, found = probe.untried
    cdef int64_t position
    while True:
        while found:
            position = candidate(core, probe, word, trailing_zeros(found))
            found &= found - 1
            if position >= 0 and kmer_id != NULL:
                kmer_id[0] = id_at(core, core.endpoints.by_position.strings(position), position)
            if position >= 0 and (kmer_id == NULL or kmer_id[0] >= 0):
                return position
        if entry == probe.others.end:
            return -1
        word = core.offsets.other_word(entry)
        found = core.occurrences(probe, word)
        entry += 1


cdef inline void find_ids(Core core, Probe** probes, size_t count, const Probe* first, int64_t* ids) noexcept nogil:
    """From positions to ids, which go to the same places in `ids` as the probes have after `first`."""
    cdef Range[BATCH] strings
    cdef size_t i, num_hits = 0
    cdef Probe* probe
    for i in range(count):
        probe = probes[num_hits] = probes[i]
        core.endpoints.by_position.prefetch_counts(max(probe.position, 0))
        num_hits += probe.position >= 0
    for i in range(num_hits):
        strings[i] = core.endpoints.by_position.strings(probes[i].position)
    for i in range(num_hits):
        probe = probes[i]
        ids[probe - first] = id_at(core, strings[i], probe.position)
        if ids[probe - first] < 0:  # The match spans two strings, but the bucket may hold a true one.
            ids[probe - first] = search_bucket(core, probe, core.occurrences(probe, probe.word))


cdef int64_t search_bucket(Core core, Probe* probe, uint64_t untried) noexcept nogil:
    """The id for one probe, from the `untried` occurrences in its bucket's first entry and from the other entries."""
    cdef int64_t kmer_id = -1
    cdef uint64_t entry
    probe.others, probe.untried = core.sizes.others(probe.bucket), untried
    if is_heavy(probe):
        narrow(core, &probe, 1)
    for entry in range(probe.others.begin, probe.others.end):
        core.prefetch_text(core.offsets.other_word(entry))
        core.endpoints.by_position.prefetch_counts(32 * core.offsets.other_word(entry))
    probe.position = find_position(core, probe, &kmer_id)
    return kmer_id


cdef bint start_long(Core core, const uint8_t* letters, Probe* probe) noexcept nogil:
    """Take a k-mer of two words from its letters to its pilot. Returns whether they are all ACGT."""
    cdef uint64_t[4] words = [0, 0, 0, 0]
    cdef uint32_t[2] invalid = [0, 0]
    cdef uint8_t start
    core.kernels.pack(letters, core.scheme.k, words, invalid)
    core.kernels.minimizers_of_each(words, 0, 1, &core.scheme, &start)
    start_long_probe(core, probe, join_words(words[1], words[0]), start)
    return not has_invalid_letter(invalid, core.scheme.k)


cdef inline bint start_short(Core core, const uint8_t* letters, Probe* probe) noexcept nogil:
    cdef Prepared prepared
    if not core.kernels.prepare_kmer(letters, &core.scheme, &prepared):
        return False
    probe.strands[0], probe.strands[1], probe.minimizer = prepared.kmer, prepared.opposite, prepared.start
    core.locate_pilot(probe, prepared.forward, prepared.reverse, prepared.hash)
    return True


cdef inline int64_t lookup_one(Core core, const uint8_t* letters, Probe* probe) noexcept nogil:
    """The id of a k-mer, or -1. If it is found, `probe` tells where. Most are in their bucket's first entry."""
    cdef int64_t kmer_id = -1
    if not (start_short(core, letters, probe) if core.scheme.k <= 32 else start_long(core, letters, probe)):
        return -1
    probe.bucket = core.mphf.finish(probe.part, probe.pilot[0], probe.minimizer_hash)
    probe.word = core.offsets.first_word(probe.bucket, probe.minimizer_hash)
    # These wait for memory beside the loads that are certain.
    core.sizes.sums.prefetch_bits(probe.bucket)
    if probe.word >= core.offsets.num_words:
        return -1
    core.prefetch_text(probe.word)
    cdef Range strings = core.endpoints.by_position.strings(32 * probe.word)
    cdef uint64_t found = core.occurrences(probe, probe.word)
    if not found:
        return -1
    probe.position = candidate(core, probe, probe.word, trailing_zeros(found))
    if probe.position >= 0:
        if (probe.position ^ (32 * probe.word)) >> core.endpoints.by_position.shift:
            strings = core.endpoints.by_position.strings(probe.position)
        kmer_id = id_at(core, strings, probe.position)
    return kmer_id if kmer_id >= 0 else search_bucket(core, probe, found & (found - 1))


cdef inline int64_t lookup_object(Core core, kmer, Probe* probe) except -2:
    cdef uint8_t[64] copied
    if core.text == NULL:
        checked(core)
    core.count_single_call()
    cdef const uint8_t* letters = plain_letters(<PyObject*>kmer, core.scheme.k)
    if letters == NULL:
        copy_kmer(kmer, core.scheme.k, copied)
        letters = copied
    return lookup_one(core, letters, probe)


cdef Core checked(Core core):
    """The same object, once it is known to have its parts."""
    if core is None or core.text == NULL:
        raise TypeError("a Dictionary comes from Dictionary.build, from_sequences or load")
    return core


cdef class Core:
    """The parts of a dictionary, and the methods that must cost no more than a call."""

    cdef attach(self, parts):
        if self.text != NULL:
            raise TypeError("a Dictionary cannot be changed; build or load a new one")
        self.kernels = active_kernels()
        self.scheme = make_scheme(parts["k"], parts["m"], parts["seed"])
        self.prefix_length = min(self.scheme.m, <uint32_t>PREFIX_BASES)
        self.prefix_mask = low_bits(UINT64_MAX, 2 * self.prefix_length)
        self.minimizer_mask = UINT64_MAX >> (64 - 2 * min(self.scheme.m, 32U))
        self.endpoints = Endpoints(parts["endpoints"], self.scheme.k)
        self.strings = Strings(parts["strings"], self.endpoints)
        self.mphf = Mphf(parts["mphf"])
        self.offsets = Offsets(parts["offsets"], self.mphf.size, self.endpoints.num_bases)
        self.sizes = Sizes(parts["sizes"], self.mphf.size, self.offsets.others.size)
        self.skew = SkewIndex(parts["skew_index"])
        self.stored_parts = parts
        # This comes last, because `checked` takes it as the sign that all went well.
        self.text = self.strings.text

    cdef int move_to_huge_pages(self) except -1:
        """Other threads may be reading meanwhile. The old parts stay for them, and any mix of the two is right."""
        parts = in_huge_pages(self.stored_parts, MAX_COPIED_BYTES)
        if parts is None:
            return 0
        cdef Core copy = Core()
        copy.attach(parts)
        self.retired = (self.endpoints, self.strings, self.mphf, self.offsets, self.sizes, self.skew)
        self.endpoints, self.strings, self.mphf = copy.endpoints, copy.strings, copy.mphf
        self.offsets, self.sizes, self.skew, self.text = copy.offsets, copy.sizes, copy.skew, copy.text
        return 0

    def __len__(self):
        """The number of k-mers. A k-mer and its reverse complement count as one."""
        return checked(self).endpoints.num_kmers

    def __contains__(self, kmer):
        """Whether `lookup` finds the k-mer."""
        cdef Probe probe
        return lookup_object(self, kmer, &probe) >= 0

    def lookup(self, kmer):
        """Find the id of one k-mer. For many k-mers, `lookup_many` is much faster.

        Args:
            kmer: A `str` or `bytes` of exactly k letters, from either strand, in upper or lower case.

        Returns:
            The id, from 0 to `len(self) - 1`. It is -1 if the k-mer is absent or has a letter other than ACGT.

        Raises:
            InputError: The k-mer does not have k letters.
            TypeError: The k-mer is neither `str` nor `bytes`.

        Examples:
            >>> from sshash_py import Dictionary
            >>> dictionary = Dictionary.from_sequences(["GATTACA"], k=5)
            >>> dictionary.lookup("ATTAC"), dictionary.lookup("gtaat"), dictionary.lookup("AAAAA")
            (1, 1, -1)
        """
        cdef Probe probe
        return lookup_object(self, kmer, &probe)

    def _find(self, kmer):
        """A k-mer's id, and whether it is stored as given."""
        cdef Probe probe
        cdef int64_t kmer_id = lookup_object(self, kmer, &probe)
        if kmer_id < 0:
            return kmer_id, False
        return kmer_id, load_kmer(self.text, probe.position, self.scheme.k) == probe.strands[0]

    def access(self, kmer_id):
        """Spell the k-mer that has an id. This is the inverse of `lookup`.

        Args:
            kmer_id: An integer from 0 to `len(self) - 1`. Negative ids do not count from the end.

        Returns:
            The k-mer in upper case, on the strand that the dictionary stores.

        Raises:
            IndexError: No k-mer has this id.
            TypeError: The id is not an integer.

        Examples:
            >>> from sshash_py import Dictionary
            >>> Dictionary.from_sequences(["GATTACA"], k=5).access(1)
            'ATTAC'
        """
        cdef uint8_t[64] letters
        cdef int overflow
        if self.text == NULL:
            checked(self)
        self.count_single_call()
        cdef uint64_t index = PyLong_AsLongLongAndOverflow(kmer_id, &overflow)
        if index >= <uint64_t>self.endpoints.num_kmers:
            raise IndexError(f"k-mer id {PyNumber_Index(kmer_id)} is outside range({self.endpoints.num_kmers})")
        # The string is made while the ends of the dictionary's strings are on their way.
        cdef Range strings = self.endpoints.by_id.strings(index)
        kmer = PyUnicode_New(self.scheme.k, LAST_ASCII)
        spell(self.text, self.endpoints.position(strings, index), self.scheme.k, letters)
        memcpy(PyUnicode_DATA(kmer), letters, self.scheme.k)
        return kmer


def attach_parts(Core core not None, parts):
    """Make a new, empty object the dictionary that has these parts."""
    core.attach(parts)


def parts_of(Core core):
    """The tree of arrays and numbers that is saved."""
    return checked(core).stored_parts


def strings_of(Core core):
    """The dictionary's Strings, through which its k-mers are read in the order of their ids."""
    return checked(core).strings
