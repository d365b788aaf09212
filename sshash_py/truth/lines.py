"""Pseudoalignments as text, with no Python object for a read whose name is plain."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, starmap
from typing import BinaryIO

import numpy as np

from sshash_py.base.arrays import Bytes, prefix_sums, ranges
from sshash_py.base.errors import file_errors
from sshash_py.colours.align import Pieces, format_lines
from sshash_py.colours.colouring import Colouring
from sshash_py.io.samples import Sample
from sshash_py.io.sequences.lanes import Batch
from sshash_py.io.tables import aligned as aligned_lines
from sshash_py.io.tables import delimited_cell, names_cell
from sshash_py.truth.pseudoalignment import Aligned, Aligner, ReadCounts, added_up, read_names

COLUMNS = ("file", "name", "num_kmers", "num_found", "samples")
_SEPARATORS = {"tsv": "\t", "csv": ","}
_CONTROL_OR_WIDE = bytes([*range(32), *range(127, 256)])
# For each format, the bytes that a name cannot hold as they are, and those that it cannot start with.
_SPECIAL_BYTES = {
    "tsv": (_CONTROL_OR_WIDE, b' "=+-@'),
    "csv": (_CONTROL_OR_WIDE + b'",', b" =+-@"),
    "json": (_CONTROL_OR_WIDE + b'"\\', b""),
}


def _pieces(texts: Sequence[str]) -> Pieces:
    encoded = [text.encode() for text in texts]
    return Pieces(np.frombuffer(b"".join(encoded), np.uint8), prefix_sums([len(text) for text in encoded]))


def _marks(special: bytes) -> Bytes:
    marks = np.zeros(256, np.uint8)
    marks[list(special)] = 1
    return marks


class LineFormat:
    """Makes the lines of one sample of reads: tsv, csv, json or themisto."""

    def __init__(self, format: str, file_name: str, sample_names: Sequence[str]) -> None:
        self._format = format
        if format == "themisto":
            joints, labels, separator = ["", "", "\n"], [f" {number}" for number in range(len(sample_names))], ""
        elif format == "json":
            joints = [f',\n{{"file": {json.dumps(file_name)}, "name": "', '", "num_kmers": ', ', "num_found": ']
            joints += [', "samples": [', "]}"]
            labels, separator = [json.dumps(name) for name in sample_names], ", "
        else:
            between = _SEPARATORS[format]
            labels, separator = [names_cell([name]) for name in sample_names], ";"
            needs_quotes = any(
                label.startswith('"') or (format == "csv" and {",", '"'} & set(label)) for label in labels
            )
            quote = '"' if needs_quotes else ""
            if needs_quotes:
                labels = [label.replace('"', '""') for label in labels]
            joints = [delimited_cell(file_name, between) + between, between, between, between + quote, quote + "\n"]
        self._joints, self._labels = _pieces(joints), _pieces([label + separator for label in labels])
        self._separator_bytes = len(separator)

    def _names(self, batch: Batch) -> Pieces:
        chunk, numbers = batch.mates[0].chunk, batch.mates[0].numbers
        begins, ends = chunk.name_starts[:-1][numbers], chunk.name_starts[1:][numbers]
        if numbers.step == 1:
            names = Pieces(chunk.names, np.append(begins, ends[-1]))
        else:
            names = Pieces(chunk.names[ranges(begins, ends - begins)], prefix_sums(ends - begins))
        if not len(names.holding_any(*map(_marks, _SPECIAL_BYTES[self._format]))):
            return names
        if self._format == "json":
            return _pieces([json.dumps(name)[1:-1] for name in read_names(batch)])
        return _pieces([delimited_cell(name, _SEPARATORS[self._format]) for name in read_names(batch)])

    def lines(self, batch: Batch, aligned: Aligned) -> Bytes:
        if self._format == "themisto":
            names, numbers = None, np.arange(batch.first_read, batch.first_read + len(batch)).reshape(-1, 1)
        else:
            names, numbers = self._names(batch), np.column_stack([aligned.num_kmers, aligned.num_found])
        return format_lines(
            self._joints, names, numbers, self._labels, aligned.samples, aligned.starts, self._separator_bytes
        )


def _readable_lines(file_name: str, sample_names: Sequence[str], batch: Batch, aligned: Aligned) -> Bytes:
    """For a terminal. The columns are aligned within a batch, and the headings stand above a sample's first."""
    rows = (
        (file_name, read.name, read.num_kmers, read.num_found, [sample_names[i] for i in read.samples])
        for read in aligned.results(read_names(batch))
    )
    lines = islice(aligned_lines(COLUMNS, rows), 1 if batch.first_read else 0, None)
    return np.frombuffer("".join(lines).encode(), np.uint8)


@dataclass(frozen=True)
class LinesJob:
    """For `on_each_sample`: each batch's lines, and its counts."""

    aligner: Aligner
    format: str

    def __call__(self, truth: Colouring, sample: Sample, threads: int) -> Iterator[tuple[Bytes, ReadCounts]]:
        lines: Callable[[Batch, Aligned], Bytes]
        if self.format == "table":
            lines = partial(_readable_lines, sample.name, truth.names)
        else:
            lines = LineFormat(self.format, sample.name, truth.names).lines

        def digest(batch: Batch, aligned: Aligned) -> tuple[Bytes, ReadCounts]:
            return lines(batch, aligned), aligned.counts(truth.num_samples)

        return self.aligner.map(digest, truth, sample, threads)


class LineWriter:
    """Writes the results of a `LinesJob` with what stands around them: headings, or the brackets of a JSON list."""

    def __init__(self, file: BinaryIO, format: str, num_samples: int) -> None:
        self._file, self._is_json, self._num_samples, self._is_empty = file, format == "json", num_samples, True
        if format in _SEPARATORS:
            file.write((_SEPARATORS[format].join(COLUMNS) + "\n").encode())
        elif self._is_json:
            file.write(b"[")

    def _written(self, lines: Bytes, counts: ReadCounts) -> ReadCounts:
        # Each JSON object comes with a comma before it, which the first must lose.
        self._file.write(lines[1 if self._is_json and self._is_empty else 0 :].data)
        self._is_empty = False
        return counts

    def write(self, name: str, results: Iterable[tuple[Bytes, ReadCounts]]) -> ReadCounts:
        """Write one sample of reads, and return its counts."""
        return added_up(name, starmap(self._written, results), self._num_samples)

    def finish(self) -> None:
        if self._is_json:
            self._file.write(b"]\n" if self._is_empty else b"\n]\n")


@dataclass(frozen=True)
class FilesJob:
    """For `on_each_sample`: writes each sample of reads to its own file, so that only counts travel on a cluster."""

    lines: LinesJob
    paths: Mapping[str, str]

    def __call__(self, truth: Colouring, sample: Sample, threads: int) -> list[ReadCounts]:
        path = self.paths[sample.name]
        with file_errors(path), open(path, "wb") as file:  # The folder itself is temporary until it is whole.
            writer = LineWriter(file, self.lines.format, truth.num_samples)
            counts = writer.write(sample.name, self.lines(truth, sample, threads))
            writer.finish()
        return [counts]
