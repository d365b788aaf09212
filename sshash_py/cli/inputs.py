"""A command's arguments as inputs, once its outputs are known to be writable and apart from them."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import click

from sshash_py.base.errors import warn
from sshash_py.base.machine import thread_count
from sshash_py.cluster.tasks import Client
from sshash_py.inputs.listing import files_read, list_samples
from sshash_py.inputs.opened import Input
from sshash_py.inputs.reading import Reading
from sshash_py.inputs.sketcher import Sketcher
from sshash_py.inputs.skipping import without_failed
from sshash_py.io.mate_files import Mating
from sshash_py.io.samples import Sample, require_files, samples_of
from sshash_py.io.streams import path_list
from sshash_py.io.targets import check_outputs
from sshash_py.sketch.resolver import Request

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary


@dataclass(repr=False, eq=False)
class Run:
    """All that one run writes, and all that it reads."""

    outputs: Sequence[str | None]
    folders: Sequence[str | None] = ()
    """Those of the outputs that may be a folder."""
    reads: list[str] = field(default_factory=list)
    mating: Mating | None = None
    """None unless the command reads mates together."""
    num_skipped: int = 0
    """The samples that --skip-failed has left out."""

    def __post_init__(self) -> None:
        self.also_reads()

    def also_reads(self, *paths: str) -> None:
        self.reads += paths
        if self.reads:
            path_list(self.reads)  # Standard input must not be named twice.
        check_outputs(self.outputs, self.reads, folders=self.folders)

    def _listed(self, paths: Sequence[str], lists: Sequence[str], takes_sketches: bool) -> list[Sample]:
        samples = list_samples(paths, lists, takes_sketches=takes_sketches)
        files = list(files_read(samples))
        self.also_reads(*(set(paths) | set(lists)).difference(files), *files)
        return samples

    def _without_failed(self, samples: list[Sample], *, sequences_only: bool) -> list[Sample]:
        kept = without_failed(samples, sequences_only=sequences_only, mating=self.mating)
        self.num_skipped += len(samples) - len(kept)
        return kept

    def sequences(self, paths: Sequence[str], lists: Sequence[str] = (), skip_failed: bool = False) -> list[Sample]:
        """For a command that takes only DNA sequence files. No pipe is opened yet."""
        samples = self._listed(paths, lists, takes_sketches=False)
        return samples_of(self._without_failed(samples, sequences_only=True) if skip_failed else samples)

    def inputs(
        self, paths: Sequence[str], lists: Sequence[str] = (), skip_failed: bool = False, *, takes_sketches: bool = True
    ) -> list[Input]:
        """Unless the command `takes_sketches`, a folder is its sequence files even if it has sketch files too."""
        samples = self._listed(paths, lists, takes_sketches)
        if skip_failed:
            samples = self._without_failed(samples, sequences_only=False)
        for sample in samples:
            require_files(sample)
        pipes = click.get_current_context().with_resource(ExitStack())
        inputs = [Input.open(sample, pipes) for sample in samples]
        if named := next((found for found in inputs if found.holds_sketches and found.sample.named), None):
            warn(f"stored sketches keep their own names, so {named.shown} is not called {named.sample.name!r}")
        return inputs


def load_dictionary(path: str, output: str, *other_inputs: str) -> "Dictionary":
    from sshash_py.dictionary.dictionary import Dictionary

    check_outputs([output], path_list([path, *other_inputs]))
    return Dictionary.load(path)


def warn_of_repeats(samples: Sequence[Sample]) -> None:
    """For a command that takes all its samples as one."""
    seen = set()
    for file in (file for sample in samples for file in sample.files if isinstance(file, str)):
        if os.path.realpath(file) in seen:
            warn(f"{file} is given twice, so its k-mers are counted twice")
            return
        seen.add(os.path.realpath(file))


def sketcher_for(
    inputs: Sequence[Input],
    *,
    k: int | None = None,
    scaled: int | None = None,
    num: int | None = None,
    molecule: str | None = None,
    translate: bool = False,
    min_count: int = 1,
    rna: bool = False,
    threads: int | None = None,
    abundance: bool = False,
    client: Client | None = None,
) -> Sketcher:
    """From the options of `options.sketching`, for a run with these inputs."""
    request = Request(k=k, molecule=molecule, scaled=scaled, num=num, translate=translate)
    reading = Reading.for_inputs(inputs, min_count=min_count, rna=rna, translate=translate)
    return Sketcher(request, reading, abundance=abundance, threads=thread_count(threads), client=client)


def client_for(scheduler: str | None) -> Client | None:
    if scheduler is None:
        return None
    from sshash_py.cluster.connection import connected

    return click.get_current_context().with_resource(connected(scheduler))
