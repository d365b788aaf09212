"""What the fuzzer feeds, and the valid inputs it starts from. A target may raise only our own errors."""

import bz2
import gzip
import io
import json
import os
import struct
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import xxhash

import sshash_py
from sshash_py import BloomTree, Dictionary, Error, InvertedIndex, Sketch, Taxonomy, TruthSets
from sshash_py.colours.colouring import colouring_of
from sshash_py.colours.loading import readers as truth_readers
from sshash_py.dictionary.dictionary import dictionary_from_parts
from sshash_py.dictionary.query.lookup import parts_of, strings_of
from sshash_py.formats.files import read_sketches
from sshash_py.formats.selection import Selection
from sshash_py.io import container
from sshash_py.io.checksums import with_checksums
from sshash_py.io.kinds import Kind, detect
from sshash_py.io.sequences import reader
from sshash_py.io.streams import InputFile, Stream, unwrap
from sshash_py.io.tables import write_batches
from sshash_py.truth.sets import truth_sets_of

from fuzz import bam_target, text_targets

GENOME = "".join(np.random.default_rng(0).choice(list("ACGT"), 1500))
PARTS = [GENOME[start : start + 45] for start in range(0, 400, 20)]
SKETCHES = [Sketch.from_sequences([part], scaled=2 + i % 2, abundance=True, name="x") for i, part in enumerate(PARTS)]
QUERY = Sketch.from_sequences([GENOME], scaled=3, abundance=True)
SMALL_K = Dictionary.from_sequences([GENOME[:100]], k=4)
READS = "".join(f">r\n{part}\n" for part in PARTS).encode()


def _file(data):
    file = InputFile("input")
    file.stream = _stream(data)
    return file


def _stream(data):
    return unwrap(Stream(io.BytesIO(data).read, "input"))


def _letters(data, block_bytes, **options):
    usual, reader.BLOCK_BYTES, reader.SPLIT_LETTERS = (reader.BLOCK_BYTES, reader.SPLIT_LETTERS), block_bytes, 1
    try:
        chunks = list(reader.read_chunks(_stream(data), 3, **options))
        return b"".join(c.bases[c.repeated or 0 : len(c.bases) - c.unfinished].tobytes() for c in chunks)
    except Error:
        return None
    finally:
        reader.BLOCK_BYTES, reader.SPLIT_LETTERS = usual


def sequences(data):
    """Besides, where the blocks end must make no difference."""
    for keep_text in (False, True):
        whole = _letters(data, 1 << 16, keep_text=keep_text, whole_records=True)
        if whole is None or len(whole) < 10_000:
            assert _letters(data, 1 + len(data) % 37, keep_text=keep_text) == whole
    is_table = detect(data[:1024]) in (Kind.KMER_TABLE, Kind.KMER_SHEET)  # A table must be read with its own k.
    Sketch.build(_file(data), k=4 if is_table else 1 + len(data) % 40, scaled=3, threads=1)
    counts = SMALL_K.query_arrays(_file(data), threads=1)
    assert SMALL_K.query(_file(data), threads=1)[:2] == (counts.num_kmers.sum(), counts.num_found.sum())
    names = counts._names
    write_batches(os.devnull, ["name", "share"], [[names, counts.share_found]], "json")


def _resealed(data):
    """With its length and checksums put right, so that the damage gets past them."""
    data = data.ljust(64)
    magic, version, table_bytes, body_bytes = struct.unpack_from("<8sIIQ", data)
    table, body = data[32 : 32 + table_bytes], data[32 + table_bytes :][:body_bytes]
    body += bytes(-len(body) % 64)
    fields = struct.pack("<8sIIQ", magic, version, table_bytes, len(body))
    header = fields + struct.pack("<Q", xxhash.xxh3_64_intdigest(fields + table)) + table
    return header + b"".join(with_checksums([np.frombuffer(body, np.uint8)]))


def _apart(tree):
    """Each array in an allocation of its own, where a sanitizer sees any read beyond it."""
    if isinstance(tree, dict):
        return {key: _apart(value) for key, value in tree.items()}
    return list(map(_apart, tree)) if isinstance(tree, list) else tree.copy() if isinstance(tree, np.ndarray) else tree


def _load(data, kind, cls):
    restore = dictionary_from_parts if cls is Dictionary else cls._from_parts
    return container.from_bytes(_resealed(data), kind, {1: lambda tree: restore(_apart(tree))})


def dictionary(data):
    d = _load(data, Kind.DICTIONARY, Dictionary)
    d.stats(), d.lookup_sequence(GENOME), d.lookup_many(d.access_many(range(len(d)))), d.locate(GENOME[: d.k])
    strings_of(d).endpoints.places(np.arange(-1, len(d) + 1))
    if len(d):
        d.locate(d.access(len(d) - 1)), d.weighted and d.weight_many(range(len(d)))
    (
        d.lookup_sequences([*PARTS, GENOME[::-1], GENOME[:40] + "N" + GENOME[:300]]),
        d.query_arrays(_file(READS), threads=1),
    )
    d.deplete(_file(READS), None, threads=1)
    list(d.strings()), d.sketch(scaled=2, abundance=d.weighted, threads=1), sshash_py.compare(d, d, threads=1)


def index(data):
    kind = detect(data[:8])
    found = _load(data, *((kind, BloomTree) if kind is Kind.BLOOM_TREE else (Kind.INVERTED_INDEX, InvertedIndex)))
    list(found), found.search(QUERY, threshold=0), found.gather(QUERY, threshold_bp=0), found.classify(QUERY)
    found.summarize(QUERY, threshold_bp=0), found.profile(QUERY)


def truth(data):
    readers = {version: lambda tree, read=read: read(_apart(tree)) for version, read in truth_readers().items()}
    sets = truth_sets_of(container.from_bytes(_resealed(data), Kind.TRUTH_SETS, readers))
    k = sets.dictionary.k
    sets.names, sets.membership(0), sets.spectrum(), sets.samples_of(GENOME[:k]), sets.presence([GENOME[:k]])
    sshash_py.pairwise(sets, metric=["jaccard", "chord"] if sets.weighted else "jaccard", threads=1)
    sets.compare(0, -1).jaccard, sets.select([0], threads=1), list(sets.pseudoalign(_file(READS), 0.5, threads=1))
    query = Dictionary.from_sequences([GENOME[:300]], k=k, weights=True, threads=1)
    sets.search(query, threads=1), sets.gather(query, threshold_bp=0, threads=1).unassigned
    sets.extended(query, threads=1)


def sketches(data):
    loaded = list(read_sketches(_stream(data), Selection(), {}))
    for sketch in loaded[:3]:
        repr(sketch), sketch.md5, sketch.estimate_num_kmers(), sshash_py.compare(sketch, loaded[0]).jaccard


TARGETS = {target.__name__: target for target in (sequences, dictionary, index, truth, sketches, bam_target.bam)}
TARGETS |= text_targets.TARGETS


def feed(name, data):
    with warnings.catch_warnings(), suppress(Error):
        warnings.simplefilter("ignore")
        TARGETS[name](data)


def _sketch_files():
    with tempfile.TemporaryDirectory() as folder:
        for name in ("x.sig", "x.zip", "x.msh"):
            sshash_py.save_sketches(
                [Sketch.from_hashes([1, 2**40], abundances=[1, 2], num=3, name="x")] * 2, Path(folder, name)
            )
            yield Path(folder, name).read_bytes()
    lca = {"type": "sourmash_lca", "ksize": 31, "scaled": 10, "hashval_to_idx": {"5": [0]}, "ident_to_idx": {"a": 0}}
    lca |= {"ident_to_name": {"a": "a b"}, "idx_to_lid": {"0": 0}, "lid_to_lineage": {"0": [["superkingdom", "B"]]}}
    yield json.dumps(lca).encode()


def seeds(name):
    if name in text_targets.TARGETS:
        return text_targets.seeds(name)
    if name == "bam":
        return bam_target.seeds()
    if name == "sequences":
        texts = [
            b">a b\r\nACGTNacgt\r\n;c\r\nAC GT\n\n>\n" + GENOME[:80].encode(),
            b"@a\nACGTA\nCC\n+a\n@II\nIIII\n@b\n\n+\n\n",
            b"H\tVN:Z:1\nS\t1\tACGT\tx\nL\t1\t+\t1\t-\t0M\nS\t2\t3\tACG\n",
            b"1\tACGT\n2\tGGCC\n",
            b"ACGT\nTTGA\n",
            b"LOCUS  x 4\nORIGIN\n 1 acgt acgt\n//\n",
            b"ID   x; SV 1\nXX\nSQ   Sequence\n     acgt acgt 8\n//\n",
            b"##gff-version 3\nc\t.\tCDS\t1\t3\t.\t+\t0\tID=g\n##FASTA\n>c\nACGTA\nCC\n",
            b"S\t1\t4\tACGT\nE\t*\t1+\t1-\t1\t4$\t0\t3\t*\nL\t1\t+\t1\t-\t2M1I1M\n",
            b"ACGT\t3\nTTGA\t0\nCCGA\t18446744073709551615\n",
            b'"kmer","weight"\r\n"ACGT",3\r\n"TTGA",12\r\n,\r\n',
            b"kmer\nACGT\nTTGA\n",
            b">2\nACGT\n>1\nTTGA\n>2\nCCGA\n",
        ]
        return [*texts, gzip.compress(texts[0], mtime=0), bz2.compress(texts[1]), texts[0].decode().encode("utf-16")]
    if name == "sketches":
        return list(_sketch_files())
    if name == "dictionary":
        options = [{"k": 11, "m": 2, "weights": True}, {"k": 31}, {"k": 47, "m": 35}]
        return [
            container.to_bytes(Kind.DICTIONARY, parts_of(Dictionary.from_sequences([GENOME[:700], *PARTS], **each)))
            for each in options
        ]
    if name == "truth":
        samples = [Dictionary.from_sequences(PARTS[i :: 1 + i % 3], k=11, weights=True) for i in range(9)]
        built = [colouring_of(TruthSets.build(samples, weights=weights)) for weights in (True, False)]
        released = Path(__file__).parent.parent / "fixtures/v1/samples.ktruth"
        return [*(container.to_bytes(Kind.TRUTH_SETS, each.parts) for each in built), released.read_bytes()]
    indexes = [cls.build(SKETCHES, taxonomy=Taxonomy({"x": ["B"]})) for cls in (InvertedIndex, BloomTree)]
    return [container.to_bytes(i._KIND, i._parts) for i in indexes]
