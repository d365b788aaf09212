"""The samples of exact work: whatever `samples_of` takes, with dictionaries among them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, TypeAlias

from sshash_py.base.errors import ArgumentError, plural
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.io.kinds import Kind
from sshash_py.io.samples import Sample, kind_of_file, samples_of
from sshash_py.io.streams import STDIN, FilePath, Stream

Source: TypeAlias = FilePath | Stream | Dictionary


@dataclass(frozen=True)
class ExactSample:
    """Sequence files and dictionaries whose k-mers are pooled."""

    name: str
    sources: tuple[Source, ...]
    keeps_rare: bool = False
    """Whether `min_count` passes the sample by. The command sets it for dictionaries."""

    @property
    def dictionaries(self) -> list[Dictionary]:
        return [source for source in self.sources if isinstance(source, Dictionary)]

    @property
    def is_rereadable(self) -> bool:
        """A missing file counts as such, so that it is reported as missing."""
        return not any(map(_is_pipe, self.sources))


ExactSamples: TypeAlias = (
    FilePath | Stream | Sample | Iterable[Source | Sample | ExactSample] | Mapping[str, Source | Iterable[Source]]
)


def _is_pipe(source: Source) -> bool:
    if isinstance(source, Stream | Dictionary):
        return isinstance(source, Stream)
    return source == STDIN or (os.path.exists(source) and not os.path.isfile(source))


def _exact(sample: Sample) -> ExactSample:
    """Loads those of its files that are saved dictionaries."""
    sources = [
        Dictionary.load(file) if isinstance(file, str) and kind_of_file(file) is Kind.DICTIONARY else file
        for file in sample.files
    ]
    return ExactSample(sample.name, tuple(sources))


def _is_collection(given: object) -> bool:
    """A dictionary iterates over its k-mers, and a path over its letters."""
    return isinstance(given, Iterable) and not isinstance(given, str | bytes | Dictionary)


def _pooled(name: str, given: Any) -> ExactSample:
    items = list(given) if _is_collection(given) else [given]
    dictionaries = [item for item in items if isinstance(item, Dictionary)]
    others: Any = [item for item in items if not isinstance(item, Dictionary)]
    if dictionaries and not others:
        return ExactSample(name, tuple(dictionaries))
    (sample,) = samples_of({name: others})
    return ExactSample(name, (*dictionaries, *_exact(sample).sources))


def _in_order(items: list[Any]) -> Iterator[ExactSample | Dictionary]:
    for is_ready, run in groupby(items, lambda item: isinstance(item, Dictionary | ExactSample)):
        alike = list(run)
        yield from alike if is_ready else map(_exact, samples_of(alike))


def _listed(given: Any) -> list[ExactSample]:
    if isinstance(given, Mapping):
        return [_pooled(str(name), sources) for name, sources in given.items()]
    if isinstance(given, set | frozenset) and any(isinstance(item, Dictionary) for item in given):
        raise ArgumentError("a set of dictionaries has no order to tell them apart by; give a list, or a dict by name")
    if isinstance(given, Dictionary):
        given = [given]
    elif isinstance(given, Iterator):
        given = list(given)
    if not _holds_dictionaries(given):
        return [_exact(sample) for sample in samples_of(given)]
    return [
        ExactSample(f"sample {number}", (item,)) if isinstance(item, Dictionary) else item
        for number, item in enumerate(_in_order(list(given)))
    ]


def _holds_dictionaries(given: Any) -> bool:
    return _is_collection(given) and any(isinstance(item, Dictionary | ExactSample) for item in given)


def exact_samples(given: ExactSamples, names: Iterable[str] | None) -> list[ExactSample]:
    """One or more samples, under `names` if those are given and otherwise under their own."""
    if names is not None and (isinstance(given, set | frozenset) or isinstance(names, set | frozenset)):
        raise ArgumentError("names are matched with samples by order, which a set lacks; give lists, or a dict by name")
    samples = _listed(given)
    if not samples:
        raise ArgumentError("give one or more samples")
    if sum(isinstance(source, str) and source == STDIN for each in samples for source in each.sources) > 1:
        raise ArgumentError("standard input (-) can be read only once")
    if names is None:
        return samples
    labels = [str(name) for name in names]
    if len(labels) != len(samples):
        raise ArgumentError(
            f"give one name for each sample, not {plural(len(labels), 'name')} for {plural(len(samples), 'sample')}"
        )
    return [replace(sample, name=label) for sample, label in zip(samples, labels, strict=True)]
