"""Finds the sequences in what a Python caller passes: strings, containers, and other libraries' records."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sshash_py.base.arrays import Ints, plain_values
from sshash_py.base.errors import InputError, warn
from sshash_py.io.kinds import SEQUENCE_NAME

if TYPE_CHECKING:
    from sshash_py.io.columns.texts import Texts

SequenceText = str | bytes
SequencesInMemory = Iterable[SequenceText] | Mapping[Any, SequenceText]

_BUFFERS = (bytes, bytearray, memoryview)
# Where Biopython, and dnaio, screed and pysam, keep a record's letters.
_RECORD_FIELDS = ("seq", "sequence", "query_sequence")
_BUILD_ADVICE = "`build` reads files"
_MAX_PATH_BYTES = 4096
# Shorter strings of ACGT, and fewer single letters, may well be names or meant as they are.
_MIN_TELLING_LETTERS = 12


def _letters(value: Any) -> bytes | None:
    """The letters of one sequence or record, or None if the value is neither."""
    if isinstance(value, str):
        return value.encode("ascii", "replace")
    if isinstance(value, _BUFFERS):
        return bytes(value)
    if isinstance(value, os.PathLike) or hasattr(type(value), "__array__"):
        return None
    if hasattr(type(value), "__bytes__"):  # As Biopython's Seq has.
        return bytes(value)
    for field in _RECORD_FIELDS:
        letters: Any = getattr(value, field, None)
        if isinstance(letters, (str, *_BUFFERS)) or hasattr(type(letters), "__bytes__"):
            return _letters(letters)
    return None


def sequence_bytes(sequence: object) -> bytes:
    """One byte a letter, so that positions stay; a letter outside ASCII becomes "?"."""
    letters = _letters(sequence)
    if letters is None:
        raise TypeError(f"a sequence must be str or bytes, or a record that has one, not {type(sequence).__name__}")
    return letters


def _is_dna(value: object, min_letters: int) -> bool:
    letters = _letters(value)
    return letters is not None and len(letters) >= min_letters and not letters.upper().strip(b"ACGTUN")


def kmers_of(mapping: Mapping[Any, Any]) -> Iterable[Any]:
    """The values of a mapping from names to k-mers, and the keys of any other, such as a Counter."""
    if mapping and all(_is_dna(value, 1) for value in mapping.values()) and not all(_is_dna(key, 1) for key in mapping):
        return mapping.values()
    return mapping.keys()


def _sequences_of(mapping: Mapping[Any, Any]) -> Iterable[Any]:
    """The values of a mapping from names to sequences, or the keys of one from sequences to counts."""
    if all(_is_dna(key, 1) and _letters(mapping[key]) is None for key in mapping):
        if mapping:
            warn("the mapping's keys are read as sequences, once each, and its values are not used")
        yield from mapping
        return
    for key in mapping:
        value = mapping[key]
        keys_are_sequences = _is_dna(key, _MIN_TELLING_LETTERS) and not _is_dna(value, _MIN_TELLING_LETTERS)
        if keys_are_sequences or _letters(value) is None:
            raise TypeError(
                f"a mapping must go from names to sequences, but this one maps {key!r:.40} to {value!r:.40}; "
                "if its keys are the sequences, pass list(mapping)"
            )
        yield value


def _items(sequences: Any, advice: str) -> Iterable[Any]:
    if (only := _letters(sequences)) is not None:
        return [only]
    if isinstance(sequences, os.PathLike):
        raise TypeError(f"expected sequences, not the path {os.fspath(sequences)!r}; {advice}")
    if isinstance(sequences, Mapping):
        return _sequences_of(sequences)
    if isinstance(sequences, set | frozenset):  # Their order changes from run to run, and ids must not.
        return sorted(map(sequence_bytes, sequences))
    items: Iterable[Any] = plain_values(sequences, "sequences")
    return items


def _refuse_files(first: bytes, advice: str) -> None:
    shown = first[:60].decode("latin-1")
    if first.lstrip().startswith((b">", b"@")):
        raise InputError(f"expected sequences, but {shown!r} starts as FASTA or FASTQ text does; {advice}")
    may_be_a_path = len(first) < _MAX_PATH_BYTES and (b"." in first or b"/" in first)
    if may_be_a_path and (SEQUENCE_NAME.search(first.decode("latin-1")) or os.path.isfile(first)):
        raise InputError(f"expected sequences, but {shown!r} is the name of a file; {advice}")


def _warn_of_single_letters(count: int, longest: int) -> None:
    if longest == 1 and count >= _MIN_TELLING_LETTERS:
        warn(f"each of the {count:,} sequences is one letter; if they spell one sequence, join them into a string")


def each_sequence(sequences: SequencesInMemory) -> Iterator[bytes]:
    """The letters of one sequence or record, or of each in an iterable, a column, or a mapping's values.

    A table, a path, or the text of a FASTA file is refused, with a TypeError or an InputError.
    """
    count = longest = 0
    for count, item in enumerate(_items(sequences, _BUILD_ADVICE), 1):
        letters = item.encode("ascii", "replace") if isinstance(item, str) else sequence_bytes(item)
        if count == 1:
            _refuse_files(letters, _BUILD_ADVICE)
        if longest <= 1:
            longest = max(longest, len(letters))
        yield letters
    _warn_of_single_letters(count, longest)


def short_strings(sequences: SequencesInMemory, max_letters: int) -> tuple[list[str] | list[bytes], Ints] | None:
    """A list or column of nothing but short `str`, or short `bytes`, and their lengths, without a Python loop."""
    if not isinstance(sequences, list | tuple) and not hasattr(type(sequences), "__array__"):
        return None
    items = _items(sequences, _BUILD_ADVICE)
    listed: list[Any] = items.tolist() if isinstance(items, np.ndarray) and items.ndim == 1 else list(items)
    if set(map(type, listed)) not in ({str}, {bytes}):
        return None
    lengths = np.fromiter(map(len, listed), np.int64, len(listed))
    if lengths.max() > max_letters:
        return None
    _refuse_files(sequence_bytes(listed[0]), _BUILD_ADVICE)
    _warn_of_single_letters(len(listed), int(lengths.max()))
    return listed, lengths


def all_sequences(sequences: SequencesInMemory, advice: str) -> "Texts":
    """What `each_sequence` gives, at once and without a Python loop. A set keeps the order in which it iterates.

    `advice` is for a caller who gives a file.
    """
    from sshash_py.io.columns.from_arrays import column_texts, naming_missing
    from sshash_py.io.columns.gathering import gather_list
    from sshash_py.io.columns.texts import Texts

    texts = column_texts(sequences)
    if texts is None:
        items = sequences if isinstance(sequences, set | frozenset) else _items(sequences, advice)
        listed = items.tolist() if isinstance(items, np.ndarray) and items.ndim == 1 else list(items)
        with naming_missing(listed, "sequences"):
            texts = Texts(*gather_list(listed, sequence_bytes))
    if len(texts):
        _refuse_files(texts.bytes_of(0), advice)
        _warn_of_single_letters(len(texts), int(texts.lengths().max()))
    return texts
