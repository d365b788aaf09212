"""Sequence files as people bring them."""

import bz2
import gzip
import io
import lzma
import os
import struct
import tarfile
import textwrap
import threading
import warnings
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sshash_py import Dictionary, Error, InputError, InputWarning, Sketch
from sshash_py.io.kinds import SEQUENCE_KINDS
from sshash_py.io.parsers.table import PARSERS
from sshash_py.io.sequences import reader
from sshash_py.io.streams import zstd_module

import reference
from support import cli, dna, fasta, fastq_records

SEQUENCES = [dna(150, 1), dna(400, 2), "ACG", dna(61, 3)]
FASTA = "".join(f">s{i} about it\n{sequence}\n" for i, sequence in enumerate(SEQUENCES))
FASTQ = "".join(fastq_records(SEQUENCES))


def records(path, overlap=4):
    found = []
    for chunk in reader.read_chunks(path, overlap):
        assert chunk.first_record == len(found) - (chunk.repeated is not None)
        for number, letters in enumerate(chunk.bases.tobytes().decode().split("\n")[:-1]):
            if number == 0 and chunk.repeated is not None:
                found[-1][1] += letters[chunk.repeated :]
            else:
                found.append([chunk.name(number), letters])
    return found


def each(template):
    return "".join(template(i, sequence) for i, sequence in enumerate(SEQUENCES))


def wrap(text, width):
    return "\n".join(textwrap.wrap(text, width))


def bgzf(data):
    def block(part):
        packer = zlib.compressobj(wbits=-15)
        body = packer.compress(part) + packer.flush()
        head = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(body) + 25)
        return head + body + struct.pack("<II", zlib.crc32(part), len(part))

    return b"".join(block(data[at : at + 100]) for at in range(0, len(data) + 100, 100))


def genbank(i, sequence):
    lines = (
        f"{at + 1:>9} {' '.join(textwrap.wrap(sequence[at : at + 60].lower(), 10))}\n"
        for at in range(0, len(sequence), 60)
    )
    features = 'FEATURES\n     CDS  /translation="ACGT"'
    return f"LOCUS       s{i}  {len(sequence)} bp  DNA\n{features}\nORIGIN      \n{''.join(lines)}//\n\n"


def embl(i, sequence):
    lines = (
        f"     {' '.join(textwrap.wrap(sequence[at : at + 60].lower(), 10)):<66}{at + 60:>9}\n"
        for at in range(0, len(sequence), 60)
    )
    heading = f'ID   s{i}; SV 1; linear; DNA; {len(sequence)} BP.\nXX\nFT   CDS  /translation="ACGT"\n'
    return f"{heading}SQ   Sequence {len(sequence)} BP; 1 A; 2 C;\n{''.join(lines)}//\n"


FEATURE = "s0\tProkka\tCDS\t1\t90\t.\t+\t0\tID=g1;note=a>b\n"

COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd_module().compress}

TEXTS = {
    "fasta": FASTA,
    "fastq": FASTQ,
    **{f"wrapped at {w}": each(lambda i, s, w=w: f">s{i}\n{wrap(s, w)}\n") for w in (1, 7, 60)},
    "wrapped fastq": each(lambda i, s: f"@s{i}\n{wrap(s, 40)}\n+\n{wrap('@' * len(s), 33)}\n"),
    "qualities like headers": each(lambda i, s: f"@s{i}\n{s}\n+s{i} > @ text\n{'@>+;'[i] * len(s)}\n"),
    "padded fastq": each(lambda i, s: f"@s{i} \n{s} \t\n+ \n{'I' * len(s)}  \n\n"),
    "gfa": "H\tVN:Z:1.0\n# note\n" + each(lambda i, s: f"S\t{i}\t{s}\tLN:i:{len(s)}\nL\t{i}\t+\t0\t-\t30M\n"),
    "gfa 2": "H\tVN:Z:2.0\n" + each(lambda i, s: f"S\ts{i}\t{len(s)}\t{s}\n"),
    "cuttlefish": each(lambda i, s: f"{i}\t{s}\n"),
    "list": each(lambda i, s: f"{s}\n"),
    "genbank": each(genbank),
    "embl": each(embl),
    "gff": f"##gff-version 3\n##sequence-region s0 1 150\n{FEATURE}###\n##FASTA\n{FASTA}",
    "gff without directives": FEATURE + FASTA,
    "joined gff files": each(lambda i, s: f"##gff-version 3\n{FEATURE}##FASTA\n>s{i}\n{wrap(s, 60)}\n"),
    "numbered records": each(lambda i, s: f">1\n{s}\n"),
    "blank lines": "\n\n" + FASTA.replace("\n", "\n\n"),
    "spaces and tabs": each(lambda i, s: f">s{i}\n {' '.join(textwrap.wrap(s, 10))}\t \n"),
    "comments": ";" + "long " * 1000 + "\n" + each(lambda i, s: f">s{i}\n;ACGT\n{s[:2]}\n; more\n{s[2:]}\n"),
    "lower case": FASTA.lower(),
    "empty headers": each(lambda i, s: f">\n{s}\n"),
    "repeated headers with >": each(lambda i, s: f">a>b >c\n{s}\n"),
    "long headers": each(lambda i, s: f">{'ACGT' * 3000}\n{s}\n"),
    "joined files with marks": each(lambda i, s: f"\ufeff>s{i}\n{s}\n"),
}

SAVINGS = {
    "as it is": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip("\n").encode(),
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "bgzf": lambda text: bgzf(text.encode()),
    "gzip twice": lambda text: gzip.compress(gzip.compress(text.encode())),
    **{
        f"{name} in members": lambda text, f=f: f(text[:99].encode()) + f(b"") + f(text[99:].encode())
        for name, f in COMPRESSORS.items()
    },
}


@pytest.mark.parametrize("text", TEXTS)
def test_every_form_gives_the_same_sequences(text, tmp_path, tiny_parts):
    for saving, save in SAVINGS.items():
        (tmp_path / "x.fa").write_bytes(save(TEXTS[text]))
        assert [letters.upper() for _, letters in records("x.fa")] == SEQUENCES, saving


@given(st.sampled_from(sorted(TEXTS)), st.sampled_from(["as it is", "crlf", "cr"]), st.integers(1, 70))
def test_a_block_may_end_anywhere(tmp_path, monkeypatch, text, saving, block_bytes):
    (tmp_path / "x").write_bytes(SAVINGS[saving](TEXTS[text]))
    monkeypatch.undo()
    whole = records(tmp_path / "x")
    monkeypatch.setattr(reader, "BLOCK_BYTES", block_bytes)
    monkeypatch.setattr(reader, "SPLIT_LETTERS", 1)
    assert records(tmp_path / "x") == whole


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("text", ["wrapped at 7", "wrapped fastq", "genbank", "embl", "gff"])
def test_no_window_is_lost_or_doubled_at_a_border(text, threads, tmp_path, tiny_parts):
    (tmp_path / "x").write_text(TEXTS[text])
    d = Dictionary.build("x", k=21, threads=threads, strict=True)
    assert list(d.strings()) == [sequence for sequence in SEQUENCES if len(sequence) >= 21]
    assert d.query("x", threads=threads) == (len(d), len(d), 0)
    for sketch in Sketch.build_many("x", k=[5, 21], scaled=1, abundance=True, threads=threads):
        counts = dict(zip(sketch.hashes.tolist(), sketch.abundances.tolist(), strict=True))
        assert counts == reference.hash_counts(SEQUENCES, sketch.k)


def test_names_and_empty_records(tmp_path):
    (tmp_path / "x").write_bytes(b"@caf\xe9 one\r\n\r\n+\r\n\r\n@caf\xc3\xa9\r\nAC\r\n+\r\n@I\r\n@last\n\n+\n")
    assert records("x") == [["café one", ""], ["café", "AC"], ["last", ""]]


def test_a_chromosome_on_one_line_comes_in_bounded_chunks(tmp_path):
    fasta(tmp_path / "x", [dna(1000) * 3000])
    sizes = [len(chunk.bases) for chunk in reader.read_chunks("x", 30)]
    assert len(sizes) > 4
    assert max(sizes) < 2 * reader.BLOCK_BYTES


@pytest.mark.parametrize("compress", [bytes, *COMPRESSORS.values()])
def test_pipes_are_read_once(compress, tmp_path):
    os.mkfifo("pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[compress(FASTQ.encode())])
    writer.start()
    assert [letters for _, letters in records("pipe")] == SEQUENCES
    writer.join()
    cli("build", "-", "-o", "x.kdict", stdin=compress(FASTA.encode()))
    assert len(Dictionary.load("x.kdict")) == len(reference.kmer_set(SEQUENCES, 31))


@pytest.mark.parametrize("name", COMPRESSORS)
def test_a_cut_or_corrupt_stream_is_an_error(name, tmp_path):
    member = COMPRESSORS[name](FASTA.encode())
    for data in [member[:size] for size in range(12, len(member), 7)] + [member[:-1], member + member[:20]]:
        (tmp_path / "x").write_bytes(data)
        with pytest.raises(InputError, match=f"^x: the {name} data is cut short"):
            records("x")
    (tmp_path / "x").write_bytes(member + b"junk, not another member" + member)
    with pytest.raises(InputError, match=f"^x: the {name} data is corrupt"):
        records("x")


@pytest.mark.parametrize("num_cut", [4, 3000, 100_000])
def test_a_cut_gzip_file_tells_how_much_is_good(num_cut, tmp_path):
    data = gzip.compress(f">a\n{dna(600_000)}\n".encode(), 1)[:-num_cut]
    (tmp_path / "x").write_bytes(data)
    with pytest.raises(InputError, match="good bytes") as caught:
        records("x")
    num_good = int(str(caught.value).split()[-3].replace(",", ""))
    assert 0 <= len(zlib.decompressobj(31).decompress(data)) - num_good <= 258  # The longest match of deflate.


def test_bgzf_without_its_end_block_is_pointed_out(tmp_path):
    whole, plain = bgzf(FASTA.encode()), gzip.compress(FASTA.encode())
    cut = whole.removesuffix(bgzf(b""))
    for data, is_cut in [(cut, True), (whole + cut, True), (plain + cut, True), (whole, False), (whole + plain, False)]:
        (tmp_path / "x").write_bytes(data)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert [letters for _, letters in records("x")][-4:] == SEQUENCES
        assert ["x is BGZF without" in str(warning.message) for warning in caught] == ([True] if is_cut else [])


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ("L\t1\t+\t2\t-\t0M", "1 of 2 links overlap by less than 20 bases"),
        ("L\t1\t+\t2\t-\t19M\tRC:i:99", "1 of 2 links overlap by less"),
        ("L\t1\t+\t2\t-\t*", "1 of 2 links state no overlap"),
        ("E\t*\t1+\t2+\t40$\t40$\t0\t0\t*", "1 of 2 links overlap by less"),
        ("L\t1\t+\t2\t-\t10M1I10M", None),
        ("E\t*\t1+\t2+\t20\t40$\t0\t20\t20M", None),
    ],
)
def test_links_that_hide_kmers_are_pointed_out(link, message, tmp_path, tiny_parts):
    (tmp_path / "x").write_text(f"S\t1\t{dna(40, 1)}\nS\t2\t{dna(40, 2)}\n{link}\nL\t2\t+\t1\t+\t20M\n")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(Dictionary.build("x", k=21)) == 40
    assert [message in str(warning.message) for warning in caught] == ([True] if message else [])


def test_every_kind_of_sequence_file_has_a_parser():
    assert set(PARSERS) == SEQUENCE_KINDS


@pytest.mark.parametrize("text", ["genbank", "embl"])
def test_a_flat_file_record_is_named_by_its_first_word(text, tmp_path):
    (tmp_path / "x").write_text(TEXTS[text])
    assert [name for name, _ in records("x")] == ["s0", "s1", "s2", "s3"]


def test_a_flipped_bit_in_gzip_is_an_error(tmp_path):
    data = bytearray(gzip.compress(FASTA.encode()))
    data[-6] ^= 1
    (tmp_path / "x").write_bytes(data)
    with pytest.raises(InputError, match="corrupt"):
        records("x")


def test_a_gzip_header_without_end_is_refused(tmp_path):
    (tmp_path / "x").write_bytes(gzip.compress(b"\x1f\x8b\x08\x08" + bytes(6)) + gzip.compress(b"a" * 2**24, 1) * 200)
    with pytest.raises(InputError, match=r"corrupt.*header exceeds"):
        records("x")


def tar():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("genome.fa"))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"@a\nACGT\n+\nIIII\n@b\nACGT\n", "line 5: record 'b' is cut short"),
        (b"@a\nACGT\n+\nII", "line 1: record 'a' has 4 bases but 2 quality values"),
        (b"@a\nACGT\n+\nIIIII\n", "line 1: record 'a' has 4 bases but 5 quality values"),
        (b"@a\nACGT\n+\nII\n@b\nAC\n+\nII\n", "line 6: expected a header .* quality too short"),
        (b"@a\nACGT\n+\nII\n@read\nAC\n+\nII\n", "line 1: record 'a' has 4 bases but"),
        (b"@a\nACGT\n@b\nAC\n+\nII\n", "line 1: record 'a' has no '\\+' line"),
        (b"@a\nAC\n+\nII\n>b\nAC\n", "line 5: expected a header that starts with '@', found '>b'"),
        (b">a\nACGT>b\nACGT\n", "line 2: '>' cannot be part of a sequence .were two files joined"),
        (b">a\r\nAC\r\nGT\0\0\0\r\n", "line 3: '.x00' cannot be part"),
        (b"S\t1\t*\tLN:i:5\n", "line 1: record '1' has '\\*' in place of its sequence"),
        (b"LOCUS  x\nORIGIN\n  1 acgt\n", "line 1: record 'x' is cut short"),
        (b"LOCUS  x\nCONTIG join(a)\n//\n", "has no ORIGIN section"),
        (b"ID   x; SV 1\nSQ   Sequence\n  acgt 4\n", "line 1: record 'x' is cut short"),
        (b"ID   x; SV 1\nCO   join(a)\n//\n", "record 'x' has no SQ section"),
        (f"##gff-version 3\n{FEATURE}".encode(), "GFF file with no sequence in a ##FASTA section"),
        (f"{FEATURE}##FASTA\n".encode(), "GFF file with no sequence"),
        (f"{FEATURE}##FASTA\nACGT\n".encode(), "line 3: expected a header"),
        (b">a\nAC\nGT\nAC\nG7\n", "line 5: '7' cannot be part of a sequence, found 'G7'"),
        (b"ACGT\nACGT\nACGT,3\n", "line 3: ',' cannot be part"),
        (b"ACGT\nACGT\nsee the notes\n", "line 3: .*list of sequences"),
        (b"CRAM\3\0" + bytes(50), "it is a CRAM file"),
        (b"@a\nACGT\n+\nII I\n", "has 4 bases but 3 quality values"),
        (b"SQLite format 3\0" + bytes(50), "it is an SQLite database"),
        (b"# SOURMASH-MANIFEST-VERSION: 1.0\ninternal_location,md5\n", "it is a sourmash manifest"),
        (b"\x02\0\0\0" + b"\xff" * 40, "it is binary data of an unknown kind"),
        (b"\0\0\0\0\x07\0\0\0" + bytes(40), "it is binary data of an unknown kind"),
        (b";\0\0\0" + b"\xff" * 12, "it is binary data of an unknown kind"),
        (b"@HD\tVN:1.6\nread\t4\t*\n", "line 2: a SAM record has at least 11 columns"),
        (b"\n<!DOCTYPE html><html>", "it is an HTML"),
        pytest.param(tar(), "it is a tar archive", id="tar"),
        (">a\nACGT\n".encode("utf-16-le"), "UTF-16 text without a byte-order mark"),
        (b"Dear colleague,\n", "text of an unknown kind, starting 'Dear"),
    ],
)
def test_errors_name_the_file_the_place_and_the_cause(content, message, tmp_path):
    (tmp_path / "bad.fa").write_bytes(content)
    with pytest.raises(InputError, match=f"^bad.fa[,:] .*{message}"):
        records("bad.fa")


def test_a_header_past_the_limit_is_refused(tmp_path):
    (tmp_path / "x").write_bytes(gzip.compress(b">") + gzip.compress(b"a" * 2**24, 1) * 1000)
    with pytest.raises(InputError, match="longer than the limit of 64 MiB"):
        records("x")


@pytest.mark.parametrize(("path", "builtin"), [("missing.fa", FileNotFoundError), (".", IsADirectoryError)])
def test_system_errors_are_ours_and_the_builtin(path, builtin):
    with pytest.raises(builtin, match=f"^{path}: ") as caught:
        Dictionary.load(path)
    assert isinstance(caught.value, Error)


def test_other_letters_are_skipped_and_counted(tmp_path):
    sequence = dna(50, 1) + "N" + dna(50, 2) + "ry" + dna(50, 3)
    for command in (["build", "-o", "x.kdict"], ["sketch", "--scaled", "1", "-o", "x.sig"], ["query", "x.kdict"]):
        assert "x.fa: skipped 63 of 123 k-mers" in cli(*command, fasta(tmp_path / "x.fa", [sequence])).err


@pytest.mark.parametrize(
    ("sequence", "message"),
    [
        (dna(300).replace("T", "U"), "looks like RNA.*--rna"),
        ("MKVLEQFIPLAGEEKLIQ" * 9, "looks like protein.*--molecule protein"),
        (dna(100) + "-" * 20 + dna(100, 1), "looks like an alignment"),
    ],
)
def test_the_wrong_alphabet_is_pointed_out(sequence, message, tmp_path):
    with pytest.warns(InputWarning, match=message):
        assert len(Sketch.build(fasta(tmp_path / "x", [sequence]), k=1, scaled=1)) > 0


def test_rna_reads_u_as_t(tmp_path):
    path = fasta(tmp_path / "x", [SEQUENCES[1].replace("T", "U").replace("UA", "uA")])
    assert list(Dictionary.build(path, rna=True).strings()) == [SEQUENCES[1]]
    assert Sketch.build(path, scaled=1, rna=True) == Sketch.from_sequences([SEQUENCES[1]], scaled=1)


@pytest.mark.parametrize("content", [b"", b"\n\n", gzip.compress(b"", mtime=0)])
def test_an_empty_file_says_so(content, tmp_path):
    (tmp_path / "x").write_bytes(content)
    assert "x is empty" in cli("build", "x", "-o", "x.kdict").err
    assert len(Dictionary.load("x.kdict")) == 0
