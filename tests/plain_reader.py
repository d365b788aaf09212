"""Reads our files in plain Python, following docs/formats.md and using nothing of the package."""

import json
import struct
from bisect import bisect_right
from itertools import accumulate, pairwise
from pathlib import Path

from xxhash import xxh3_64_intdigest

from reference import reverse_complement

WORD, GOLDEN = 2**64, 0x9E3779B97F4A7C15
PAIR_WEIGHTS = [127, 149, 254, 240, 31, 72, 244, 179, 110, 198, 4, 151, 184, 3, 55, 194]
TYPES = {"|u1": "B", "<u2": "H", "<u4": "I", "<u8": "Q", "<i8": "q", "<f8": "d"}


def mix(x):
    x %= WORD
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
        x = (x ^ x >> 33) * factor % WORD
    return x ^ x >> 33


def read_container(path):
    """The five letters of the magic number, and the tree with its arrays as tuples."""
    data = Path(path).read_bytes()
    magic, version, table_bytes, body_bytes, checksum = struct.unpack_from("<8sIIQQ", data)
    table, body = data[32 : 32 + table_bytes], data[32 + table_bytes :][:body_bytes]
    sums = [xxh3_64_intdigest(body[at : at + 16384]) for at in range(0, body_bytes, 16384)]
    assert (magic[:1] + magic[6:], checksum) == (b"\x89\r\n", xxh3_64_intdigest(data[:24] + table))
    assert version in ((1, 2) if magic[1:6] == b"KTRUE" else (1,))
    assert data[32 + table_bytes + body_bytes :] == struct.pack(f"<{len(sums)}Q", *sums)

    def array(entry):
        if "dtype" not in entry:
            return entry
        return struct.unpack_from(f"<{entry['length']}{TYPES[entry['dtype']]}", body, entry["offset"])

    return magic[1:6].decode(), json.loads(table, object_hook=array)


def field(words, bit, width):
    return (words[bit // 64] | words[bit // 64 + 1] << 64) >> bit % 64 & (1 << width) - 1


def packed(vector):
    return [field(vector["words"], i * vector["width"], vector["width"]) for i in range(vector["size"])]


def elias_fano(sequence):
    values, bits = [], sequence["bits"]
    for base, layout in zip(sequence["directory"][::2], sequence["directory"][1::2], strict=True):
        start, width = (layout >> 33) * 64, layout >> 27 & 63
        ones = [bit for bit in range(768) if field(bits, start + 257 * width + bit, 1)]
        assert [ones[i] - i for i in (64, 128, 192)] == [layout >> shift & 511 for shift in (0, 9, 18)]
        values += [base + (ones[i] - i << width) + field(bits, start + i * width, width) for i in range(256)]
    return values[: sequence["size"]]


def elias_fano_set(members):
    lows, borders = packed(members["lows"]), pairwise(elias_fano(members["highs"]))
    return [(high << members["lows"]["width"]) + low for high, (a, b) in enumerate(borders) for low in lows[a:b]]


def mphf_number(function, selector, key):
    part = selector * (len(function["table"]) // 4 - 1) >> 64
    first_key, first_pilot, first_spare, seed, *ends = function["table"][4 * part : 4 * part + 7]
    num_keys, num_pilots, num_spares = ends[0] - first_key, ends[1] - first_pilot, ends[2] - first_spare
    x = key % 2**32
    square = x * x >> 32
    curve = square + (square * x >> 32) >> 1
    pilot = function["pilots"][first_pilot + ((curve - (curve >> 5) + (x >> 5)) * num_pilots >> 32)]
    slot = ((key ^ (pilot + seed) * GOLDEN) * 0xD6E8FEB86659FD93 % WORD >> 32) * (num_keys + num_spares) >> 32
    return first_key + (slot if slot < num_keys else function["spares"][first_spare + slot - num_keys])


def texts(stored):
    return [bytes(stored["bytes"][a:b]).decode("utf-8", "surrogatepass") for a, b in pairwise([0, *stored["ends"]])]


def value(bases):
    return sum("ACGT".index(base) << 2 * i for i, base in enumerate(bases))


def order(mmer):
    m = len(mmer)
    s = min(m, 4 + m % 2)
    r = min((m - s) // 2, 5)
    smers = [mmer[at : at + s] for at in range((m - s) // 2 - r, (m - s) // 2 + r + 1)]
    weights = [sum(PAIR_WEIGHTS[value(x[:2]) * (m > 1)] for x in (y, reverse_complement(y))) % 256 for y in smers]
    middle, ends, total = weights[r], min(weights[0], weights[-1]), weights[0] + weights[r] + weights[-1]
    inner = min(weights[1:r] + weights[r + 1 : -1], default=255)
    return total % 128 if middle < min(ends, inner) else (128 if ends < min(middle, inner) else 192) + total % 64


def minimizer_start(kmer, m):
    starts = range(len(kmer) - m + 1)
    return min(
        starts if value(kmer) <= value(reverse_complement(kmer)) else starts[::-1], key=lambda i: order(kmer[i : i + m])
    )


class PlainDictionary:
    def __init__(self, tree):
        self.tree, self.k, self.m = tree, tree["k"], tree["m"]
        self.text = "".join("ACGT"[field(tree["strings"], 2 * i, 2)] for i in range(tree["endpoints"]["num_bases"]))
        self.ends, self.id_ends = self._ends("by_position", 0), self._ends("by_id", self.k - 1)
        self.sizes, self.offsets = elias_fano(tree["sizes"]), {name: packed(v) for name, v in tree["offsets"].items()}
        self.skew = {each["places"]["width"]: (each["mphf"], packed(each["places"])) for each in tree["skew_index"]}

    def _ends(self, direction, step):
        spans, lows = self.tree["endpoints"][direction], self.tree["endpoints"]["lows"]
        return [
            (span << spans["shift"]) + (lows[j] - (j + 1) * step) % 2 ** spans["shift"]
            for span, strings in enumerate(pairwise(packed(spans["counts"])))
            for j in range(*strings)
        ]

    def _hash(self, bases):
        x, salt = min(value(bases), value(reverse_complement(bases))), mix(self.tree["seed"] + GOLDEN) % 2**32
        return mix(x ^ salt) if len(bases) <= 32 else mix(x % WORD ^ mix(x >> 64 ^ salt))

    def _entries(self, kmer, minimizer):
        hashed, num_words = self._hash(minimizer), len(self.text) // 32 + 1
        bucket = mphf_number(self.tree["mphf"], hashed, hashed)
        if bucket == len(self.offsets["firsts"]):
            return []
        fingerprint = (hashed >> 32) % 2**16 * (2 ** self.tree["offsets"]["firsts"]["width"] // num_words) >> 16
        first = self.offsets["firsts"][bucket] - num_words * fingerprint
        entries = [first, *self.offsets["others"][self.sizes[bucket] : self.sizes[bucket + 1]]]
        if len(entries) > 16:
            function, places = self.skew[(len(entries) - 1).bit_length()]
            entries = entries[[*places, 0][mphf_number(function, hashed, self._hash(kmer))] :][:1]
        return entries if 0 <= first < num_words else []

    def lookup(self, kmer):
        k, start = self.k, minimizer_start(kmer, self.m)
        for word in self._entries(kmer, kmer[start : start + self.m]):
            for strand, lead in ((kmer, start), (reverse_complement(kmer), k - self.m - start)):
                for position in range(max(32 * word - lead, 0), 32 * word + 32 - lead):
                    string = bisect_right(self.ends, position)
                    if self.text[position : position + k] == strand and position + k <= self.ends[string]:
                        return position - string * (k - 1)
        return -1

    def kmers(self):
        positions = (i + bisect_right(self.id_ends, i) * (self.k - 1) for i in range(max(self.id_ends, default=0)))
        return [self.text[position : position + self.k] for position in positions]

    def weights(self):
        stored = self.tree["weights"]
        runs = zip(packed(stored["codes"]), pairwise([0, *elias_fano_set(stored["ends"])]), strict=True)
        return [stored["values"][code] for code, ids in runs for _ in range(*ids)]


def taxonomy(catalog):
    """An index's ranks, lineages, taxon ids and clashes."""
    ranks = ["superkingdom", "phylum", "class", "order", "family", "genus", "species", "strain"]
    found = {"ranks": ranks, "lineages": {}, "taxon_ids": {}, "clashes": {}}
    for text in texts(catalog["taxonomy"]):
        found["lineages"] = json.loads(text)
    if "taxonomy_details" in catalog:
        found |= json.loads(texts(catalog["taxonomy_details"])[0])
    return found


def inverted_sketches(tree):
    """For each sketch, its hashes with their abundances."""
    sketches, owners, abundances = (
        [{} for _ in tree["catalog"]["sizes"]],
        packed(tree["owners"]),
        packed(tree["abundances"]),
    )
    for key, entries in zip(elias_fano_set(tree["keys"]), pairwise(elias_fano(tree["borders"])), strict=True):
        for entry in range(*entries):
            sketches[owners[entry]][key] = abundances[entry] if abundances else 1
    return sketches


def tree_sketches(tree):
    """The same, after checking that every filter passes the hashes below it."""
    pairs = list(zip(tree["hashes"], tree["abundances"] or [1] * len(tree["hashes"]), strict=True))
    sketches = [dict(pairs[a:b]) for a, b in pairwise([0, *accumulate(tree["catalog"]["sizes"])])]
    spans = [16**level for level in range(1, 16) if 16**level < len(sketches)]
    nodes = [tree["order"][at : at + span] for span in spans for at in range(0, len(sketches), span)]
    for node, (ids, (begin, end)) in enumerate(zip(nodes, pairwise(tree["filter_borders"]), strict=True)):
        for x in (mix(key + (node + 1) * GOLDEN) for index in ids for key in sketches[index]):
            word = tree["filters"][begin + (x * (end - begin) >> 64)]
            assert all(word >> (x >> shift) % 64 & 1 for shift in (0, 6, 12, 18))
    return sketches


class Codes:
    def __init__(self, words, bit):
        self.words, self.bit = words, bit

    def field(self, width):
        self.bit += width
        return field(self.words, self.bit - width, width)

    def gamma(self):
        zeros = 0
        while not self.field(1):
            zeros += 1
        return 2**zeros + self.field(zeros)

    def gap(self):
        return 4 * (self.gamma() - 1) + self.field(2) + 1

    def number(self):
        length = self.gamma() - 1
        return 2 ** (length - 1) + self.field(length - 1) if length else 0


def colour_sets(tree):
    order, sets = packed(tree["order"]), []
    for begin, end in pairwise(elias_fano(tree["sets"]["starts"])):
        codes, borders = Codes(tree["sets"]["bits"], begin), []
        while codes.bit < end:
            borders.append(borders[-1] + codes.gap() if borders else codes.field((len(order) - 1).bit_length() or 1))
        sets.append({order[place] for place in range(len(order)) if bisect_right(borders, place) % 2})
    return sets


def sample_counts(stored, sample, size):
    codes, counts, count = Codes(stored["bits"], 64 * stored["starts"][sample]), [], 0
    while len(counts) < size:
        length, zigzag = codes.number(), codes.number()
        count = (count + (zigzag // 2 if zigzag % 2 == 0 else -(zigzag + 1) // 2)) % WORD
        counts += [count] * length
    assert stored["totals"][sample] == sum(counts)
    assert stored["squares"][sample] == sum(count * count for count in counts)
    return counts


def truth_samples(tree):
    """For each sample's name, its k-mers as stored, with their counts or else None."""
    kmers, runs, names = PlainDictionary(tree["dictionary"]).kmers(), tree["runs"], texts(tree["names"])
    sets, held, samples = colour_sets(tree), [[] for _ in names], {}
    new_sets, repeats = iter(sets), iter(packed(runs["repeats"]))
    for run, (begin, end) in enumerate(pairwise([0, *elias_fano_set(runs["ends"])])):
        for sample in next(new_sets) if runs["is_new"][run // 8] >> run % 8 & 1 else sets[next(repeats)]:
            held[sample] += kmers[begin:end]
    for sample, (name, size) in enumerate(zip(names, tree["sizes"], strict=True)):
        counts = sample_counts(tree["counts"], sample, size) if "counts" in tree else [None] * size
        samples[name] = dict(zip(held[sample], counts, strict=True))
    return samples


def version_1_truth_samples(tree):
    """The same from version 1, with weights."""
    kmers, samples = PlainDictionary(tree["dictionary"]).kmers(), {}
    for number, name in enumerate(texts(tree["names"])):
        words = tree["bits"][number * ((len(kmers) + 63) // 64) :]
        held = [kmer for i, kmer in enumerate(kmers) if words[i // 64] >> i % 64 & 1]
        size, start, width = tree["layout"][3 * number : 3 * number + 3]
        counts = [int.from_bytes(tree["counts"][start + i * width :][:width], "little") for i in range(size)]
        samples[name] = dict(zip(held, counts, strict=True))
    return samples
