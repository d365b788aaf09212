"""A command's arguments as samples and inputs, once its outputs are known to be writable and apart from them."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import click

from sshash_py.base.errors import note, warn
from sshash_py.cli.options import SampleArguments, is_given, warn_if_idle
from sshash_py.io.kinds import SEQUENCE_KINDS
from sshash_py.io.output import reserve
from sshash_py.io.sequences.preview import preview_of
from sshash_py.io.streams import path_list
from sshash_py.io.targets import CheckedOutputs, is_stream
from sshash_py.samples.listing import list_samples
from sshash_py.samples.resolver import resolve
from sshash_py.samples.running import Workers, read_files
from sshash_py.samples.sample import UNSTATED, Default, Pairing, Sample, files_of, for_molecule

if TYPE_CHECKING:
    from sshash_py.inputs.input_file import Input
    from sshash_py.inputs.sketcher import Sketcher


def _note_idle_flags(samples: Sequence[Sample], num_listed: int, default: Default) -> None:
    """A script may well give the same flags to every command, so these are no warnings."""
    flags = ("paired", "single", "interleaved", "no_mate_check")
    if default is Default.POOLED:
        warn_if_idle("here, since the k-mers of all the reads are taken together", *flags, say=note)
    elif all(preview_of(file).kind not in (None, *SEQUENCE_KINDS) for file in files_of(samples)):
        warn_if_idle("here, since no input holds reads", *flags, say=note)
    elif default is Default.APART and len(samples) == num_listed:
        warn_if_idle("here, since it makes no other samples of these files", *flags, say=note)
    elif is_given("single") and len(files := files_of(samples)) == 1 and preview_of(files[0]).names:
        from sshash_py.samples.mate_files import starts_with_mates

        if not starts_with_mates(files[0]):
            warn_if_idle("on one file of single reads", "single", say=note)


class RunFiles:
    """All that one run writes, and all that it reads. Those of the outputs that are among `folders` may be one."""

    def __init__(
        self,
        outputs: Sequence[str | None],
        *,
        folders: Sequence[str | None] = (),
        reads: Sequence[str] = (),
    ) -> None:
        self._outputs, self._reads = CheckedOutputs(outputs, folders), list[str]()
        self.num_samples = 0
        """Those that were resolved last, before any was skipped."""
        reserve(path for path in outputs if path and (os.path.isdir(path) or not is_stream(path)))
        self.also_reads(*reads)

    @cached_property
    def workers(self) -> Workers:
        """Those that --threads and --scheduler ask for."""
        context = click.get_current_context()
        threads, scheduler = context.meta.get("threads"), context.meta.get("scheduler")
        if scheduler is None:
            return Workers.of(threads)
        from sshash_py.cluster.connection import connected

        return Workers.of(threads, context.with_resource(connected(scheduler)))

    def workers_for(self, given: SampleArguments) -> Workers:
        """Workers that skip the samples which fail, if that was asked for."""
        return replace(self.workers, skip_failed=given.skip_failed)

    def also_reads(self, *paths: str) -> None:
        self._reads += paths
        if paths:
            path_list(self._reads)  # Standard input must not be named twice.
            self._outputs.require_apart(paths)

    def samples(
        self, given: SampleArguments, default: Default, keeps_whole: Callable[[str], bool] = lambda folder: False
    ) -> list[Sample]:
        """Without --skip-failed, a missing file is reported now. With it, that is left to the `workers_for` them."""
        listed = list_samples(given.paths, given.lists, keeps_whole)
        files = [file.path for sample in listed for file in (*sample.files, *sample.proteins)]
        self.also_reads(*{*given.paths, *given.lists}.difference(files), *files)
        pairing = Pairing.of(given.paired, given.interleaved, given.check_mates)
        samples = resolve(listed, pairing, default)
        self.num_samples = len(samples)
        if pairing != UNSTATED:
            _note_idle_flags(samples, len(listed), default)
        for sample in () if given.skip_failed else samples:
            sample.require_sound()
        return samples

    def sequences(self, given: SampleArguments, default: Default) -> list[Sample]:
        """For a command that takes only DNA sequence files. No pipe is opened yet."""
        return for_molecule(self.samples(given, default), protein=False)

    def readable_sequences(self, given: SampleArguments, default: Default) -> list[Sample]:
        """The same, for a command that cannot take a sample back once it has begun to read it."""
        return self.workers_for(given).without_failed(self.sequences(given, default), read_files)

    def inputs(
        self,
        given: SampleArguments | Sequence[str],
        default: Default = Default.APART,
        *,
        takes_sketches: bool = True,
        reads_pairs: bool = True,
    ) -> "list[Input]":
        """Unless the command `takes_sketches`, a folder is its sequence files even if it has sketch files too.

        With --skip-failed each input is read beforehand, but for reads if the command `reads_pairs`.
        """
        from sshash_py.inputs.input_file import Input, read_input
        from sshash_py.inputs.listing import files_behind_sketches, is_folder_of_sketches

        given = given if isinstance(given, SampleArguments) else SampleArguments(given)
        samples = self.samples(given, default, lambda folder: takes_sketches and is_folder_of_sketches(folder))
        self.also_reads(*files_behind_sketches(samples))
        samples = self.workers_for(given).without_failed(
            samples, partial(read_input, but_for_reads=reads_pairs and default.reads_pairs)
        )
        inputs = list(map(Input.open, samples))
        if named := next((found for found in inputs if found.holds_sketches and found.sample.is_named), None):
            warn(f"stored sketches keep their own names, so {named.shown} is not called {named.sample.name!r}")
        return inputs

    def sketcher(
        self,
        inputs: "Sequence[Input]",
        *,
        k: int | None = None,
        scaled: int | None = None,
        num: int | None = None,
        molecule: str | None = None,
        translate: bool = False,
        min_count: int = 1,
        rna: bool = False,
        abundance: bool = False,
    ) -> "Sketcher":
        """From the options of `options.sketching`, for a run with these inputs."""
        from sshash_py.inputs.read_options import ReadOptions
        from sshash_py.inputs.sketcher import Sketcher
        from sshash_py.sketch.resolver import SketchRequest

        request = SketchRequest(k=k, molecule=molecule, scaled=scaled, num=num, translate=translate)
        reading = ReadOptions.for_inputs(inputs, min_count=min_count, rna=rna, translate=translate)
        return Sketcher(request, reading, self.workers, abundance)


def warn_of_repeats(samples: Sequence[Sample]) -> None:
    """For a command that takes all its samples as one."""
    seen = set()
    for file in files_of(samples):
        if os.path.realpath(file) in seen:
            warn(f"{file.name} is given twice, so its k-mers are counted twice")
            return
        seen.add(os.path.realpath(file))
