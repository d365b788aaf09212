"""Sketches sequence files: together, sample by sample or record by record, here or on a cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, cycle
from typing import NamedTuple

from sshash_py.base.arrays import Words
from sshash_py.base.errors import ArgumentError, check_choice, note, warn
from sshash_py.io.streams import FilePath, Stream, display_name, source_name
from sshash_py.samples.resolver import pooled
from sshash_py.samples.running import Workers
from sshash_py.samples.sample import Sample
from sshash_py.sketch.passes import Sampled, read_for, sample_all, sample_each
from sshash_py.sketch.sampler import Recipe
from sshash_py.sketch.settings import Settings

_ADVISED_HASHES = 200
# The share of its k-mers below which a sample is probably not what `min_count` was meant for.
_FEW_KEPT = 0.05


class Origin(NamedTuple):
    """What is known of where a sketch came from."""

    name: str = ""
    filename: str = ""
    comment: str = ""
    length: int = 0
    """The letters that were sketched, or 0 if that is not known."""


# The arguments of `make_sketch`: the settings, the hashes, any abundances, and the origin. One is made for each
# of perhaps millions of records, so it is a plain tuple.
Fields = tuple[Settings, Words, Words | None, Origin]


def _why_empty(sampled: Sampled, recipe: Recipe) -> str:
    """The cause, and the one setting that can help."""
    if not sampled.length:
        return f"no record has {recipe.span} letters; a smaller k may help"
    if not sampled.num_windows:
        return f"every window of {recipe.span} letters holds one that is skipped, such as N; a smaller k may help"
    if sampled.num_rare:
        return f"no hash occurs {recipe.min_count} times; lower --min-count (min_count=)"
    enough = max(1, sampled.num_windows // _ADVISED_HASHES)
    return f"no hash of its {sampled.num_windows:,} windows was kept; use --scaled {enough} (scaled=), or --num"


def _fields(sampled: Sampled, recipe: Recipe, origin: Origin, source: str) -> Fields:
    # Mash's comment: the first header, whose space stays even if nothing follows it.
    identifier, _, description = sampled.header.replace("\t", " ", 1).partition(" ")
    comment = f"{identifier} {description}"
    if sampled.num_records > 1:
        comment = f"[{sampled.num_records} seqs] {comment} [...]"
    num_kept = len(sampled.hashes)
    num_seen = num_kept + sampled.num_rare
    if not num_kept:
        warn(f"the sketch of {source} is empty: {_why_empty(sampled, recipe)}")
    elif num_kept < _FEW_KEPT * num_seen:
        warn(
            f"{source}: only {num_kept / num_seen:.1%} of its k-mers occur {recipe.min_count} times; "
            "--min-count (min_count=) suits deep reads, not assemblies or shallow reads"
        )
    origin = origin._replace(comment=comment, length=sampled.length)
    return sampled.settings, sampled.hashes, sampled.abundances, origin


def sketch_together(
    sources: Sequence[FilePath | Stream], recipes: Sequence[Recipe], threads: int, rna: bool, name: str | None = None
) -> list[Fields]:
    """One sketch of all the sources together for each recipe. It takes the first source's name by default."""
    first = source_name(sources[0])
    label = display_name(first)
    if len(sources) > 1:
        label += f" and {len(sources) - 1} more"
    origin = Origin(name=first if name is None else str(name), filename=source_name(sources[-1]))
    each = sample_all(read_for(sources, recipes, rna, threads), recipes, threads, label)
    return [_fields(sampled, recipe, origin, label) for sampled, recipe in zip(each, recipes, strict=True)]


def _warn_of_empty_records(source: str, recipe: Recipe, total: int, num_empty: int, num_short: int) -> None:
    causes = []
    if num_short:
        causes.append(f"{num_short:,} are shorter than k")
    if num_empty > num_short:
        if recipe.min_count > 1:
            causes.append("a lower --min-count (min_count=) keeps more of the others")
        if (recipe.settings.scaled or 1) > 1:
            causes.append("short records need a lower --scaled (scaled=), or --num")
        elif recipe.min_count == 1:
            causes.append(f"{num_empty - num_short:,} have a skipped letter, such as N, in every window")
    warn(f"{source}: {num_empty:,} of {total:,} records give an empty sketch; {'; '.join(causes)}")


def _sketch_records(source: FilePath | Stream, recipes: Sequence[Recipe], threads: int, rna: bool) -> Iterator[Fields]:
    filename = source_name(source)
    total = num_empty = num_short = 0
    records = sample_each(read_for([source], recipes, rna, threads), recipes, threads, display_name(filename))
    for sampled, recipe in zip(records, cycle(recipes)):
        total += 1
        if not len(sampled.hashes):
            num_empty += 1
            if sampled.length < recipe.span:
                num_short += 1
        origin = Origin(name=sampled.header, filename=filename, length=sampled.length)
        yield sampled.settings, sampled.hashes, sampled.abundances, origin
    if num_empty:
        _warn_of_empty_records(display_name(filename), recipes[0], total, num_empty, num_short)


def _sketch_sample(recipes: Sequence[Recipe], rna: bool, sample: Sample, threads: int) -> list[Fields]:
    return sketch_together(sample.files, recipes, threads, rna, sample.name)


def _sketch_each_record(recipes: Sequence[Recipe], rna: bool, sample: Sample, threads: int) -> Iterator[Fields]:
    return chain.from_iterable(_sketch_records(file, recipes, threads, rna) for file in sample.files)


def sketch_samples(
    samples: Sequence[Sample], recipes: Sequence[Recipe], per: str, rna: bool, workers: Workers
) -> Iterator[Fields]:
    """Sketch samples by every recipe: one sketch `per` "sample" (or "file"), per "record", or for "all"."""
    check_choice("per", per, ("sample", "file", "record", "all"))
    if per == "all":
        if workers.client is not None:
            raise ArgumentError("a cluster makes a sketch for each sample or record; merge those afterwards")
        samples = [pooled(samples)]
    if per == "record" and any(sample.is_named for sample in samples):
        note("each record's sketch is named by its header, so the samples' names are not used")
    job: Callable[..., Iterable[Fields]] = _sketch_each_record if per == "record" else _sketch_sample
    each = workers.map(partial(job, recipes, rna), samples, lazily=per == "record")
    return chain.from_iterable(sketches for _, sketches in each)
