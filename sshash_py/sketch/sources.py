"""Sketches sequence files: together, file by file or record by record, here or on a cluster."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

from sshash_py._arrays import Words
from sshash_py._errors import ArgumentError, check_choice, warn
from sshash_py._parallel import ordered_map, share_threads
from sshash_py._progress import tracked
from sshash_py._remote import Client, remote_map, shared_path
from sshash_py.io.streams import Path, Stream, display_name, open_stream, source_name
from sshash_py.sketch.passes import Sample, read_for, sample_all, sample_each
from sshash_py.sketch.sampler import Recipe
from sshash_py.sketch.settings import Settings


class Origin(NamedTuple):
    """What is known of where a sketch came from."""

    name: str = ""
    filename: str = ""
    comment: str = ""
    length: int = 0


# What a Sketch is made of: the settings, the hashes, any abundances, and the origin.
Fields = tuple[Settings, Words, Words | None, Origin]


def _from_samples(samples: Sequence[Sample], name: str, filename: str, source: str) -> list[Fields]:
    sketches: list[Fields] = []
    for sample in samples:
        # Mash's comment: the first header, whose space stays even if nothing follows it.
        comment = " ".join([*sample.header.replace("\t", " ", 1).split(" ", 1), ""][:2])
        if sample.num_records > 1:
            comment = f"[{sample.num_records} seqs] {comment} [...]"
        if not len(sample.hashes):
            advice = (
                "lower --scaled (scaled=) or --min-count, or use --num" if sample.length else "a smaller k may help"
            )
            cause = "no hash was kept" if sample.length else f"no record has {sample.settings.k} letters"
            warn(f"the sketch of {source} is empty: {cause}; {advice}")
        sketches.append((*sample[:3], Origin(name, filename, comment, sample.length)))
    return sketches


def sketch_together(
    sources: Sequence[Path | Stream], recipes: Sequence[Recipe], threads: int, rna: bool, name: str | None = None
) -> list[Fields]:
    """One sketch for each recipe."""
    first = source_name(sources[0])
    label = display_name(first) + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")
    samples = sample_all(read_for(sources, recipes, rna), recipes, threads, label)
    return _from_samples(samples, first if name is None else str(name), source_name(sources[-1]), label)


def _sketch_records(source: Path | Stream, recipes: Sequence[Recipe], threads: int, rna: bool) -> Iterator[Fields]:
    filename, num_empty, total = source_name(source), 0, 0
    samples = sample_each(read_for([source], recipes, rna), recipes, threads, display_name(filename))
    for settings, hashes, abundances, length, header, _ in samples:
        num_empty += not len(hashes)
        total += 1
        yield settings, hashes, abundances, Origin(header, filename, "", length)
    if num_empty:
        warn(
            f"{display_name(filename)}: {num_empty:,} of {total:,} records give an empty sketch; "
            "short records need a lower --scaled (scaled=), or --num"
        )


def _sketch_file(recipes: Sequence[Recipe], per: str, rna: bool, names: tuple[str, str]) -> list[Fields]:
    """On a worker, whose working folder may be another."""
    as_given, absolute = names
    with open_stream(absolute) as stream:
        stream.name = as_given
        return list(sketch_files([stream], recipes, per, 1, rna))


def sketch_files(
    sources: Sequence[Path | Stream],
    recipes: Sequence[Recipe],
    per: str,
    threads: int,
    rna: bool,
    client: Client | None = None,
) -> Iterator[Fields]:
    check_choice("per", per, ("file", "record", "all"))
    if client is not None:
        if per == "all":
            raise ArgumentError("a cluster makes a sketch for each file or record; merge those afterwards")
        names = [(source_name(source), shared_path(source)) for source in sources]
        return chain.from_iterable(remote_map(client, partial(_sketch_file, recipes, per, rna), names, lambda n: n[0]))
    if per == "all":
        return iter(sketch_together(sources, recipes, threads, rna))
    if per == "record":
        return chain.from_iterable(_sketch_records(source, recipes, threads, rna) for source in sources)
    across, within = share_threads(threads, len(sources))
    each = ordered_map(lambda source: sketch_together([source], recipes, within, rna), sources, across)
    return chain.from_iterable(tracked(each, "sketching", len(sources), "file") if across > 1 else each)
