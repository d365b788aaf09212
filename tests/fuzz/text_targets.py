"""The parsers that read a file by its path: sample sheets, lineages, picklists, and archives with their manifests."""

import io
import os
import tempfile
import zipfile
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from sshash_py import Collection, Error, InvertedIndex, Sketch, Taxonomy, load_sketches, save_sketches
from sshash_py.samples.listing import sheet_samples
from sshash_py.taxonomy.taxonomy import ids_of_taxa, lineages_of

NAMES = ["GCF_000005845.2 E. coli", "bin.1", "bin.2"]
SKETCHES = [Sketch.from_hashes(range(20 * i, 20 * i + 30), scaled=1, name=name) for i, name in enumerate(NAMES)]
QUERY = Sketch.from_hashes(range(70), scaled=1)
MANIFEST = "SOURMASH-MANIFEST.csv"
REPORTS = ("kraken", "krona", "cami", "metaphlan")


@cache
def _folder():
    """It holds what the seeds name, and is removed at exit."""
    folder = tempfile.TemporaryDirectory()
    for name in ("a_1.fq", "a_2.fq", "c_1.fq", "c_2.fq", "b.fa"):
        Path(folder.name, name).write_text(">r\nACGTACGTTG\n")
    save_sketches(SKETCHES, Path(folder.name, "all.zip"), threads=1)
    return folder


@contextmanager
def _as_file(data):
    before = os.getcwd()
    os.chdir(_folder().name)
    try:
        Path("input").write_bytes(data)
        yield "input"
    finally:
        os.chdir(before)


def _names_only_its_own_files(data):
    """A list of paths must not lead the fuzzer out of its folder, or to standard input."""
    is_plain = b"\0" not in data and not data.startswith((b"\x1f\x8b", b"BZh", b"\xff\xfe", b"\xfe\xff"))
    return is_plain and not any(part in data for part in (b"/", b"..", b"~"))


def sheets(data):
    if _names_only_its_own_files(data):
        with _as_file(data) as path:
            for sample in sheet_samples(path):
                assert all(len(lane.files) == 1 + (lane.layout.name == "PAIRED") for lane in sample.lanes)


def lineages(data):
    with _as_file(data) as path:
        taxonomy = Taxonomy.load(path)
        lineages_of(taxonomy, NAMES), ids_of_taxa(taxonomy)
        InvertedIndex.build(SKETCHES, taxonomy=taxonomy, threads=1).save("x.kidx")
        index = InvertedIndex.load("x.kidx")
        index.classify(QUERY), index.summarize(QUERY, threshold_bp=0)
        report = index.report([index.gather(QUERY, threshold_bp=0)])
        for format in REPORTS:
            with suppress(Error):  # Not every format takes every system of ranks.
                report.save(os.devnull, format)


def picklists(data):
    with _as_file(data) as path:
        for column_and_type in ("md5:md5", ":gather", "name:identprefix:exclude"):
            with suppress(Error):
                load_sketches("all.zip", picklist=f"{path}:{column_and_type}")
        load_sketches("all.zip", picklist=f"{path}:name:ident")


def _with_manifest(manifest):
    """The archive with another manifest and true checksums, so that the damage gets past them."""
    out = io.BytesIO()
    with zipfile.ZipFile(Path(_folder().name, "all.zip")) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            new.writestr(name, manifest if name == MANIFEST else old.read(name))
    return out.getvalue()


def archives(data):
    """An archive, or else the manifest of one."""
    with _as_file(data if data.startswith(b"PK") else _with_manifest(data)) as path:
        collection = Collection.load(path)
        collection.names, collection.search(QUERY, threshold=0), collection.gather(QUERY, threshold_bp=0)
        list(collection), load_sketches(path, k=31)


def seeds(name):
    if name == "sheets":
        return [
            b"sample,fastq_1,fastq_2\na,a_1.fq,a_2.fq\na,c_1.fq,c_2.fq\nb,b.fa,\n",
            b'name\tread1\tread2\tnote\r\n"a x"\ta_1.fq\ta_2.fq\tok\r\n',
            b"name,genome_filename,protein_filename\nb,b.fa,\n",
            b"# a list\nb.fa\na_1.fq\n",
            b"a;a_1.fq;a_2.fq\n",
        ]
    if name == "lineages":
        return [
            b"ident,superkingdom,phylum,taxpath\nGCA_000005845.1,Bacteria,P,2|1224\nbin.1,Archaea,,2157\n",
            b"RS_GCF_000005845.2\td__B;p__P;c__C;o__O;f__F;g__G;s__\n",
            b"user_genome\tclassification\nbin.1\td__B;p__P;c__;o__;f__;g__;s__\nbin.2\tUnclassified\n",
            b"ident,lin\nbin.1,0;1;2\nbin.2,0;1;3\n",
        ]
    if name == "picklists":
        return [f'name,md5\nbin.1,{SKETCHES[1].md5}\n"{NAMES[0]}",{SKETCHES[0].md5}\n'.encode()]
    archive = Path(_folder().name, "all.zip")
    with zipfile.ZipFile(archive) as opened:
        return [archive.read_bytes(), opened.read(MANIFEST)]


TARGETS = {target.__name__: target for target in (sheets, lineages, picklists, archives)}
