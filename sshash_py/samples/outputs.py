"""An output for each sample: the files of a folder, and tables that are one file or one for each."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import TypeVar

from sshash_py.base.errors import ArgumentError, warn
from sshash_py.io.kinds import SEQUENCE_NAME
from sshash_py.io.names import DistinctNames, file_stem
from sshash_py.io.output import all_or_none, atomic_folder, is_reserved
from sshash_py.io.streams import STDIN, FilePath
from sshash_py.io.tables import write_table
from sshash_py.io.targets import names_a_folder
from sshash_py.samples.sample import Sample

T = TypeVar("T")

# As in x_1.fq, x.R1.fq and x_R1_001.fastq.gz.
_FIRST_MATE = r"([._-]R|_)1(?=(_\d+)?(\.\w+)*$)"


def label_for_tables(sample: Sample | str) -> str:
    """What a sample's table is named after: its name, or its first file's without the folders."""
    if isinstance(sample, str):
        return os.path.basename(sample) or sample
    return sample.name if sample.is_named else sample.label or os.path.basename(sample.name)


def label_for_reads(sample: Sample, is_paired: bool) -> str:
    """The same for its reads, whose files get a suffix and a mate number of their own."""
    label = label_for_tables(sample)
    if sample.is_named or (sample.label and not label.endswith(os.path.basename(sample.files[0].name))):
        return label
    stem = "stdin" if sample.name == STDIN else SEQUENCE_NAME.sub("", label)
    return re.sub(_FIRST_MATE, "", stem) if is_paired else stem


def with_distinct_labels(samples: Sequence[Sample]) -> list[Sample]:
    """Files of one name, as in `p1/reads.fq` and `p2/reads.fq`, are told apart by their folders."""
    users = Counter(map(label_for_tables, samples))
    return [
        replace(sample, label=os.path.join(*sample.name.split(os.sep)[-2:]))
        if not sample.label and users[label_for_tables(sample)] > 1
        else sample
        for sample in samples
    ]


class SampleFolder:
    """Comes from `sample_folder`."""

    def __init__(self, path: FilePath, temporary: str) -> None:
        self._path, self._temporary, self._names = path, temporary, DistinctNames()

    def paths(self, label: str, *suffixes: str) -> list[str]:
        """Where a sample's files are to be written, one for each suffix. No other sample gets any of them."""
        stem = self._names.take(file_stem(label), *suffixes)
        if stem != file_stem(label):
            warn(f"{os.fspath(self._path)}: another sample has the name for {label!r}, so its files are named {stem}")
        for path in (os.path.join(self._path, stem + suffix) for suffix in suffixes):
            if is_reserved(path):
                raise ArgumentError(f"{path} is the file of a sample, and also another output; give that one its own")
        return [os.path.join(self._temporary, stem + suffix) for suffix in suffixes]


@contextmanager
def sample_folder(path: FilePath) -> Iterator[SampleFolder]:
    """A new or empty folder, whose files appear when the run has succeeded."""
    with atomic_folder(path) as temporary:
        yield SampleFolder(path, temporary)


def table_suffix(format: str | None) -> str:
    return ".txt" if format in ("themisto", "table") else f".{format or 'tsv'}"


def write_sample_tables(
    output: str,
    columns: Sequence[str],
    results: Iterable[tuple[Sample | str, Iterable[T]]],
    format: str | None,
    write: Callable[[str, Sequence[str], Iterable[T], str | None], None] = write_table,  # type: ignore[assignment]
) -> None:
    """Each sample's rows, one sample after the other, or in a file of its own if the output is a folder."""
    if not names_a_folder(output):
        write(output, columns, chain.from_iterable(rows for _, rows in results), format)
        return
    with sample_folder(output) as folder:
        for sample, rows in results:
            (path,) = folder.paths(label_for_tables(sample), table_suffix(format))
            with all_or_none(apart=True):
                write(path, columns, rows, format)
