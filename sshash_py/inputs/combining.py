"""Set operations on inputs of any kind."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

from sshash_py.base.errors import ArgumentError, warn
from sshash_py.dictionary.algebra import Operation
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.inputs.exact import exact_k, exact_samples_of
from sshash_py.inputs.input_file import Input
from sshash_py.inputs.read_options import ReadOptions
from sshash_py.inputs.sketcher import Sketcher
from sshash_py.search.spill.sketch_store import SketchStore
from sshash_py.sketch.sketch import Sketch

_SKETCH_STEPS: dict[Operation, Callable[[Sketch, Sketch], Sketch]] = {
    "intersection": Sketch.intersect,
    "union": Sketch.merge,
    "difference": Sketch.subtract,
}


def _num_counted(operation: Operation, num_operands: int) -> int:
    """A union's counts come from all the operands, and those of the other operations from the first."""
    return num_operands if operation == "union" else 1


def _keeps_counts(stored: Sequence[tuple[str, bool]], asked: bool) -> bool:
    """`stored` names each ready-made operand whose counts matter, and says whether it has any."""
    flat = [name for name, has_counts in stored if not has_counts]
    if flat and asked:
        raise ArgumentError(f"--weights needs counts, and {flat[0]} has none; make it with --weights or --abundance")
    if flat and len(flat) < len(stored):
        warn(f"the result has no counts, because {flat[0]} has none; make it with --weights or --abundance")
    return asked or (bool(stored) and not flat)


def combine_sketches(inputs: Sequence[Input], operation: Operation, sketcher: Sketcher, *, weights: bool) -> Sketch:
    groups = replace(sketcher, abundance=True).kept(inputs, SketchStore.for_searching())
    operands = [(found, kept) for found, group in zip(inputs, groups, strict=True) for kept in group]
    if len(operands) < 2:
        warn(f"there is one sketch and nothing to combine it with, so the {operation} is that sketch")
    counted = operands[: _num_counted(operation, len(operands))]
    stored = [(found.shown, kept.is_counted) for found, kept in counted if not found.holds_sequences]
    result = reduce(_SKETCH_STEPS[operation], (kept.sketch() for _, kept in operands))
    if not _keeps_counts(stored, weights):
        result = result.flatten()
    if not len(result):
        warn(f"the {operation} of the {len(operands):,} sketches is empty")
    return result.renamed(f"{operation} of {len(operands)} sketches")


def combine_dictionaries(
    inputs: Sequence[Input],
    operation: Operation,
    reading: ReadOptions,
    *,
    k: int | None,
    weights: bool,
    memory: str | None,
    threads: int | None,
) -> Dictionary:
    k, samples = exact_k(inputs, k), exact_samples_of(inputs, reading)
    if reading.filters_stored:
        raise ArgumentError("--min-count applies to sequence files, and every input is a dictionary")
    num_counted = _num_counted(operation, len(samples))
    stored = [(sample.name, each.weighted) for sample in samples[:num_counted] for each in sample.dictionaries]
    keeps_counts = _keeps_counts(stored, weights)

    def operand(number: int) -> Dictionary:
        if dictionaries := samples[number].dictionaries:
            return dictionaries[0]
        return Dictionary.build(
            inputs[number].sample,
            k=k,
            weights=keeps_counts and number < num_counted,
            min_count=reading.min_count,
            memory=memory,
            rna=reading.rna,
            threads=threads,
        )

    result = reduce(
        lambda a, b: getattr(a, operation)(b, memory=memory, threads=threads), map(operand, range(len(samples)))
    )
    if not len(result):
        warn(f"the {operation} of the {len(samples):,} inputs is empty")
    return result
