"""The samples of exact work: whatever `samples_of` takes, with dictionaries and built truth sets among them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby, islice
from typing import Any, TypeAlias

from sshash_py.base.errors import ArgumentError, plural
from sshash_py.colours.build.pipeline import Member
from sshash_py.colours.build.sample_reader import ExactSample as ExactSample
from sshash_py.colours.colouring import Coloured, colouring_of
from sshash_py.colours.loading import load_colouring
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.io.kinds import Kind
from sshash_py.io.sequences.preview import preview_of
from sshash_py.io.streams import STDIN, FilePath, InputFile
from sshash_py.samples.resolver import samples_of
from sshash_py.samples.sample import UNSTATED, Pairing, Sample

_Given: TypeAlias = FilePath | Dictionary
ExactSamples: TypeAlias = (
    _Given
    | Sample
    | Coloured
    | Iterable[_Given | Sample | ExactSample | Coloured]
    | Mapping[str, _Given | Iterable[_Given]]
)


def _member(sample: Sample) -> Member:
    """Loads those of its files that are saved dictionaries. A file of truth sets stands for all its samples."""
    kinds = [preview_of(file).kind for file in sample.files]
    if kinds == [Kind.TRUTH_SETS] and not sample.is_named:
        return load_colouring(sample.files[0].source)
    files = zip(sample.files, kinds, strict=True)
    return ExactSample(
        sample.name, tuple(Dictionary.load(f.source) if kind is Kind.DICTIONARY else f for f, kind in files)
    )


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
    member = _member(sample)
    assert isinstance(member, ExactSample), "a sample of a mapping has a name"
    return ExactSample(name, (*dictionaries, *member.sources))


def _is_ready(item: object) -> bool:
    return isinstance(item, Dictionary | ExactSample | Coloured)


def _in_order(items: list[Any], pairing: Pairing) -> Iterator[Member | Dictionary]:
    for is_ready, run in groupby(items, _is_ready):
        alike = list(run)
        if is_ready:
            yield from (colouring_of(item) if isinstance(item, Coloured) else item for item in alike)
        else:
            yield from map(_member, samples_of(alike, pairing))


def _listed(given: Any, first_number: int, pairing: Pairing) -> list[Member]:
    if isinstance(given, Mapping):
        return [_pooled(str(name), sources) for name, sources in given.items()]
    if isinstance(given, set | frozenset) and any(isinstance(item, Dictionary | Coloured) for item in given):
        raise ArgumentError("a set of dictionaries has no order to tell them apart by; give a list, or a dict by name")
    if _is_ready(given):
        given = [given]
    elif isinstance(given, Iterator):
        given = list(given)
    if not _is_collection(given) or not any(map(_is_ready, given)):
        return [_member(sample) for sample in samples_of(given, pairing)]
    members: list[Member] = []
    number = first_number
    for item in _in_order(list(given), pairing):
        members.append(ExactSample(f"sample {number}", (item,)) if isinstance(item, Dictionary) else item)
        number += _num_samples(members[-1])
    return members


def _num_samples(member: Member) -> int:
    return 1 if isinstance(member, ExactSample) else member.num_samples


def count_samples(members: Iterable[Member]) -> int:
    return sum(map(_num_samples, members))


def exact_members(
    given: ExactSamples, names: Iterable[str] | None, first_number: int = 0, pairing: Pairing = UNSTATED
) -> list[Member]:
    """One or more samples, under `names` if those are given and otherwise under their own.

    A dictionary in memory has no name but its number, which is counted from `first_number`.
    """
    if names is not None and (isinstance(given, set | frozenset) or isinstance(names, set | frozenset)):
        raise ArgumentError("names are matched with samples by order, which a set lacks; give lists, or a dict by name")
    members = _listed(given, first_number, pairing)
    if not members:
        raise ArgumentError("give one or more samples")
    sources = (source for member in members if isinstance(member, ExactSample) for source in member.sources)
    if sum(isinstance(source, InputFile) and source.path == STDIN for source in sources) > 1:
        raise ArgumentError("standard input (-) can be read only once")
    if names is None:
        return members
    labels, num_samples = [str(name) for name in names], count_samples(members)
    if len(labels) != num_samples:
        raise ArgumentError(
            f"give one name for each sample, not {plural(len(labels), 'name')} for {plural(num_samples, 'sample')}"
        )
    remaining = iter(labels)
    return [
        replace(member, name=next(remaining))
        if isinstance(member, ExactSample)
        else member.renamed(list(islice(remaining, member.num_samples)))
        for member in members
    ]
