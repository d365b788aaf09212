"""Finds the rows of a taxonomy that a sketch's name stands for. Nothing here knows of lineages."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple

_FILE_SUFFIX = re.compile(
    r"\.(fa|fas|fasta|fna|ffn|faa|frn|fsa|fsa_nt|mfa|mpfa|pep|seq|fq|fastq|gb|gbk|gbff|genbank|embl|gfa|gff3?|txt"
    r"|sig|json|msh|kdict|zip|gz|bgz|bgzf|bz2|xz|zst|zstd|lz4)\Z",
    re.IGNORECASE,
)
# Compiled on first use, since every search imports this module.
_ACCESSION = r"""(?x)
    (?P<gtdb_prefix> RS_ | GB_ )?
    (?P<stem>
        GC[AF]_\d+                                          # An assembly.
      | (?: A[CP] | N[CGMPRTWZ] | X[MPR] | [WY]P ) _ [A-Z]{0,6} \d{5,}  # RefSeq.
      | (?! [SED]R[APRSXZ] | SAM[NDE] | MAG | BIN | SGB | OTU | ASV )  # After these, a number counts bins or reads.
        (?: [A-Z]\d{5} | [A-Z]{2}\d{6} | [A-Z]{2}\d{8}      # INSDC nucleotides,
          | [A-Z]{3}\d{5} | [A-Z]{3}\d{7}                   # proteins,
          | [A-Z]{4}\d{8,10} | [A-Z]{6}\d{9,11} )           # and whole-genome shotgun records.
    )
    (?: \. (?P<version> \d+ ) )?
    (?P<tail> _.* | \.\D.* )?
    """
_NCBI_FILE_ENDINGS = ("_genomic", "_protein")
_TWINS = {"GCA_": "GCF_", "GCF_": "GCA_"}

# What a match may have to overlook, in the words of the note that tells of it.
_GTDB_PREFIX = "without GTDB's prefixes RS_ and GB_"
_VERSION = "without their versions"
_TWIN = "across GenBank (GCA) and RefSeq (GCF)"


class Accession(NamedTuple):
    stem: str
    version: str | None
    gtdb_prefix: str | None


class Found(NamedTuple):
    """The identifiers that fit a name equally well, and what had to be overlooked for that."""

    idents: list[str]
    liberties: tuple[str, ...] = ()


def _without_suffixes(name: str) -> list[str]:
    """A name, and what is left of it as each file suffix is taken off."""
    stems = [name]
    while suffix := _FILE_SUFFIX.search(stems[-1]):
        stems.append(stems[-1][: suffix.start()])
    return stems


def _first_word(name: str) -> str:
    return next(iter(name.split(maxsplit=1)), "")


def _has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))


def accession_in(name: str, *, any_tail: bool = False) -> Accession | None:
    """The accession that is a name's first word, or after which NCBI named a file.

    With `any_tail`, anything may follow a version. That suits a sketch, which is at least a part of what
    the accession names. It does not suit a row: GCA_000001405.1_bin2 does not speak for its siblings.

    >>> accession_in("GCF_000005845.2_ASM584v2_genomic.fna.gz").stem, accession_in("bin.2")
    ('GCF_000005845', None)
    """
    found = re.fullmatch(_ACCESSION, _without_suffixes(_first_word(name))[-1])
    if not found:
        return None
    has_own_tail = found["tail"] and not found["tail"].endswith(_NCBI_FILE_ENDINGS)
    if has_own_tail and not (any_tail and found["version"]):
        return None
    return Accession(found["stem"], found["version"], found["gtdb_prefix"])


def _path_spellings(path: str) -> Iterator[str]:
    """A path with ever fewer of its folders, each time with ever fewer of its suffixes."""
    yield from _without_suffixes(path)
    for slash in re.finditer("/", path):
        yield from _without_suffixes(path[slash.end() :])


def _spellings(name: str) -> list[str]:
    """What a sheet may call the sketch of this name, the most exact first."""
    word = _first_word(name)
    if word != name and _FILE_SUFFIX.search(name) and not _FILE_SUFFIX.search(word):
        # A path with spaces, whose first word may be only a part of a folder's name.
        file_word = _first_word(name.rpartition("/")[2])
        spellings = list(_path_spellings(name))
        if _has_digit(file_word):
            spellings.append(file_word)
        if accession_in(word):
            spellings.append(word)
        return spellings
    if word.rpartition("/")[2].isdigit():
        return [name, word]  # An isolate such as A/Texas/50/2012 is no path.
    return [name, *_path_spellings(word)]


def folder_of(name: str) -> str | None:
    """The folder of a name that is a file's path, and None for any other name."""
    return name.rpartition("/")[0] if _FILE_SUFFIX.search(name) else None


class Identifiers:
    """The identifiers of a taxonomy's rows. The tables for inexact matches are made when first needed."""

    def __init__(self, idents: Collection[str]) -> None:
        self._idents = idents

    @cached_property
    def _by_accession(self) -> dict[str, list[tuple[Accession, str]]]:
        rows = defaultdict(list)
        for ident in self._idents:
            if accession := accession_in(ident):
                rows[accession.stem].append((accession, ident))
        return dict(rows)

    @cached_property
    def _by_short_form(self) -> dict[str, list[str]]:
        """Identifiers that are a file's name or have a description, by what they are without."""
        rows = defaultdict(list)
        for ident in self._idents:
            stem, word = _without_suffixes(ident)[-1], _first_word(ident)
            if stem != ident:
                rows[stem].append(ident)
            elif word != ident and _has_digit(word):
                rows[word].append(ident)
        return dict(rows)

    def _with_accession(self, wanted: Accession) -> Found:
        """The same version comes before none, and that before the others; the twin database comes last."""
        stems = [wanted.stem]
        if twin := _TWINS.get(wanted.stem[:4]):
            stems.append(twin + wanted.stem[4:])
        for stem in stems:
            rows = self._by_accession.get(stem, [])
            same_version = [(accession, ident) for accession, ident in rows if accession.version == wanted.version]
            unversioned = [(accession, ident) for accession, ident in rows if accession.version is None]
            if best := same_version or unversioned or rows:
                taken = {
                    _GTDB_PREFIX: any(accession.gtdb_prefix != wanted.gtdb_prefix for accession, _ in best),
                    _VERSION: not same_version,
                    _TWIN: stem != wanted.stem,
                }
                return Found([ident for _, ident in best], tuple(liberty for liberty in taken if taken[liberty]))
        return Found([])

    def find(self, name: str) -> Found:
        """The rows that fit a sketch's name best. There may be none."""
        spellings = _spellings(name)
        for spelling in spellings:
            if spelling in self._idents:
                same = [spelling, f"RS_{spelling}", f"GB_{spelling}"]
                return Found([ident for ident in same if ident in self._idents])
        for spelling in spellings:
            accession = accession_in(spelling, any_tail=True)
            if accession and (found := self._with_accession(accession)).idents:
                return found
        return Found(self._by_short_form.get(name, []))
