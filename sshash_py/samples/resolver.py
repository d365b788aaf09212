"""From what was listed to the samples that a job reads. After this, nothing looks at a file's name."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sshash_py.base.errors import ArgumentError, note, plural
from sshash_py.io.sequences.lanes import Lane, Layout
from sshash_py.io.streams import STDIN, InputFile
from sshash_py.samples.listing import Samples, listed_in_python
from sshash_py.samples.sample import UNSTATED, Default, Pairing, Sample, files_of, for_molecule


def _laid_out(lane: Lane, pairing: Pairing, default: Default) -> Iterator[Lane]:
    lane = lane._replace(check_mates=pairing.check_mates)
    if pairing.layout is Layout.SINGLE:
        yield from (lane._replace(files=(file,), layout=Layout.SINGLE) for file in lane.files)
    elif pairing.layout is Layout.INTERLEAVED and len(lane.files) == 2:
        raise ArgumentError(f"interleaved mates come in one file, but {lane.files[0].name} is given with its mate")
    elif len(lane.files) == 2:
        yield lane
    elif pairing.layout is Layout.INTERLEAVED:
        yield lane._replace(layout=Layout.INTERLEAVED)
    else:
        yield lane._replace(layout=Layout.DETECTED if default.follows_names else Layout.UNPAIRED)


def _grouped(listed: list[Sample], pairing: Pairing, default: Default) -> list[Sample]:
    """Each sample takes the place of its first file."""
    from sshash_py.samples import libraries
    from sshash_py.samples.outputs import with_distinct_labels
    from sshash_py.samples.pairing import pair_bare_files, pair_lanes

    groups_files = pairing.layout is not None or default.follows_names
    bare = [sample for sample in listed if sample.is_bare]
    if groups_files:
        bare = libraries.without_index_reads(bare)
    samples = pair_bare_files(bare, pairing, default, is_all=len(bare) == len(listed))
    if groups_files:
        samples = libraries.with_lanes_joined(samples)
    if pairing.layout is Layout.PAIRED:
        samples = libraries.with_orphans_joined(samples)
    samples = with_distinct_labels(samples)
    if len(samples) < len(bare) and default is not Default.POOLED:
        note(f"{len(bare):,} files are read as {plural(len(samples), 'sample')}; `sshash-py info` shows how")
    samples += [pair_lanes(sample, pairing, default) for sample in listed if not sample.is_bare]
    places = {file: place for place, sample in enumerate(listed) for file in (*sample.files, *sample.proteins)}
    for sample in samples:
        advice = "a sample sheet with different names for them keeps them apart"
        libraries.warn_of_unlike_lanes(sample.lanes, f"the sample {sample.name!r}", advice)
    return sorted(samples, key=lambda sample: places[(*sample.files, *sample.proteins)[0]])


def resolve(listed: list[Sample], pairing: Pairing, default: Default) -> list[Sample]:
    """A fault in one sample's files is left in that sample, for `require_sound` to raise."""
    if not listed:
        raise ArgumentError("no input file was given")
    if sum(file.path == STDIN for file in files_of(listed)) > 1:
        raise ArgumentError("standard input (-) can be read only once")
    if len(files_of(listed)) > 1 or pairing.layout is Layout.PAIRED:
        listed = _grouped(listed, pairing, default)
    return [
        replace(sample, lanes=tuple(each for lane in sample.lanes for each in _laid_out(lane, pairing, default)))
        for sample in listed
    ]


def samples_of(
    given: Samples, pairing: Pairing = UNSTATED, default: Default = Default.APART, *, protein: bool = False
) -> list[Sample]:
    """The samples of a public call. Those that the command hands over are resolved already."""
    if isinstance(given, Sample):
        given = [given]
    if isinstance(given, list) and given and all(isinstance(item, Sample) for item in given):
        samples = list(listed_in_python(given))
    else:
        samples = resolve(list(listed_in_python(given)), pairing, default)
    samples = for_molecule(samples, protein)
    for sample in samples:
        sample.require_sound()
    return samples


def pooled(samples: Sequence[Sample]) -> Sample:
    """All the samples as one, under the name of the first file. A warning tells if they are of different barcodes."""
    if len(samples) == 1:
        return samples[0]
    from sshash_py.samples.libraries import warn_of_unlike_lanes

    lanes = tuple(lane for sample in samples for lane in sample.lanes)
    whole = Sample(
        name=samples[0].files[0].name, lanes=lanes, fault=next(filter(None, (each.fault for each in samples)), None)
    )
    if not any(sample.is_named for sample in samples):
        warn_of_unlike_lanes(whole.lanes, "this run", "give each on its own to keep them apart")
    return whole


def pooled_files(given: Samples, *, protein: bool = False) -> list[InputFile]:
    """All the samples' files, for work that takes them as one."""
    return pooled(samples_of(given, default=Default.POOLED, protein=protein)).files
