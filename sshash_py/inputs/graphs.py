"""The de Bruijn graph of whatever was given: sequences, a dictionary, or samples that colour it."""

from collections.abc import Sequence
from typing import NamedTuple

from sshash_py.base.errors import ArgumentError
from sshash_py.colours.colouring import Colouring, colouring_of
from sshash_py.dictionary.build.pipeline import build_parts
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.graph.unitigs import Graph, check_graph_k
from sshash_py.dictionary.query.lookup import parts_of
from sshash_py.inputs.exact import exact_k, exact_members_of, saved_truth
from sshash_py.inputs.input_file import Input
from sshash_py.inputs.read_options import ReadOptions
from sshash_py.io.kinds import Kind
from sshash_py.io.sequences.reader import read_chunks
from sshash_py.samples.sample import files_of, for_molecule
from sshash_py.truth.exact_search import query_dictionary
from sshash_py.truth.sets import TruthSets
from sshash_py.truth.unitigs import coloured_graph


class GraphRequest(NamedTuple):
    inputs: Sequence[Input]
    reading: ReadOptions
    k: int | None
    threads: int
    memory: str | None

    def _plan(self, k: int) -> Plan:
        plan = Plan.checked(k, None, 0, self.threads, self.memory)
        check_graph_k(k)
        return plan

    def of_sequences(self, strict: bool) -> Graph:
        plan = self._plan(31 if self.k is None else self.k)
        chunks = (
            chunk
            for file in files_of(for_molecule([found.sample for found in self.inputs], protein=False))
            for chunk in read_chunks(file, plan.k - 1, rna=self.reading.rna, threads=plan.threads)
        )
        settings = {"strict": strict, "weights": True, "restitch": True, "indexed": False}
        return Graph(build_parts(chunks, plan, min_count=self.reading.min_count, **settings), plan)

    def of_dictionary(self, needs_counts: bool) -> Graph:
        plan, (found, *others) = self._plan(exact_k(self.inputs, self.k)), self.inputs
        if others:
            raise ArgumentError("a dictionary must be the only input; `sshash-py combine union` makes one of several")
        dictionary = found.dictionary()
        if needs_counts and not dictionary.weighted:
            raise ArgumentError(f"{found.shown} has no counts for --weights; build it with --weights")
        kept = query_dictionary(
            dictionary,
            plan.k,
            counted=True,
            min_count=self.reading.min_count,
            rna=False,
            memory=self.memory,
            threads=self.threads,
        )
        return Graph(parts_of(kept), plan)

    def coloured(self) -> tuple[Graph, Colouring]:
        if self.k is not None:
            self._plan(self.k)
        is_ready = [found.kind for found in self.inputs] == [Kind.TRUTH_SETS] and self.reading.min_count == 1
        truth = saved_truth(self.inputs, self.k) if is_ready else None
        if truth is None:
            truth = TruthSets.build(
                exact_members_of(self.inputs, self.reading),
                k=self.k,
                min_count=self.reading.min_count,
                rna=self.reading.rna,
                memory=self.memory,
                threads=self.threads,
            )
        return coloured_graph(colouring_of(truth), self._plan(truth.dictionary.k)), colouring_of(truth)
