"""Helpers that many tests share."""

import csv
import gc
import importlib
import io
import logging
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import warnings
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
from hypothesis import strategies as st

from sshash_py.cli import main
from sshash_py.metrics.formulas import METRICS

import reference

ROOT = Path(__file__).parent.parent
EXAMPLES = sorted((ROOT / "examples").glob("*.fa.gz"))
COMMAND = [sys.executable, "-m", "sshash_py"]


WEIGHTED_METRICS = [name for name, metric in METRICS.items() if metric.weighted]


def dna(length, seed=0):
    return "".join(random.Random(seed).choices("ACGT", k=length))


def mutated(sequence, rate, seed=0):
    rng = random.Random(seed)
    return "".join(rng.choice("ACGT".replace(base, "")) if rng.random() < rate else base for base in sequence)


def reads_of(genome, count, length=100, seed=0):
    rng = random.Random(seed)
    reads = (genome[start : start + length] for start in rng.choices(range(len(genome) - length + 1), k=count))
    return [reference.reverse_complement(read) if rng.random() < 0.5 else read for read in reads]


def fasta(path, sequences, names=None):
    names = names or [f"s{number}" for number in range(len(sequences))]
    path.write_text("".join(f">{name}\n{sequence}\n" for name, sequence in zip(names, sequences, strict=True)))
    return str(path)


def fastq_records(sequences, suffix=""):
    return [f"@r{i}{suffix} x\n{sequence}\n+\n{'I' * len(sequence)}\n" for i, sequence in enumerate(sequences)]


def fastq(path, sequences):
    path.write_text("".join(fastq_records(sequences)))
    return str(path)


@st.composite
def tangled_sequences(draw, letters="N"):
    """Sequences made of a few motifs, repeated, reversed and mutated: repeats, hairpins, cycles and ties."""
    rng = random.Random(draw(st.integers(0, 2**32)))
    motifs = [dna(rng.choice([1, 2, 3, 7, 20, 40, 90]), rng.random()) for _ in range(3)]

    def piece():
        motif = rng.choice(motifs)
        return rng.choice(
            [
                motif,
                motif.lower(),
                motif + reference.reverse_complement(motif),
                motif * (rng.randrange(100) // len(motif) + 1),
                mutated(motif, 0.05, rng.random()),
                dna(rng.randrange(70), rng.random()),
                rng.choice(letters),
            ]
        )

    sizes = draw(st.lists(st.integers(0, 6), max_size=5))
    return ["".join(piece() for _ in range(size)) for size in sizes]


@contextmanager
def _descriptor_as(number, replacement):
    saved = os.dup(number)
    os.dup2(replacement, number)
    try:
        yield
    finally:
        os.dup2(saved, number)
        os.close(saved)


def _feed(descriptor, data):
    with suppress(BrokenPipeError), open(descriptor, "wb") as pipe:
        pipe.write(data)


def _restore_after_a_command(stack):
    """A command sets up its process as its own: signals, the log, warnings and the collector of garbage."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        stack.callback(signal.signal, number, signal.getsignal(number))
    logger = logging.getLogger("sshash_py")
    stack.callback(logger.setLevel, logger.level)
    stack.callback(vars(logger).update, handlers=logger.handlers, propagate=logger.propagate)
    stack.callback(gc.unfreeze)
    stack.enter_context(warnings.catch_warnings())
    warnings.resetwarnings()
    for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):  # As Python starts.
        warnings.simplefilter("ignore", category)


def _in_this_process(main, arguments, stdin=b""):
    """Run a command's `main` on standard streams of its own. That spares the start of Python, and its imports."""
    with ExitStack() as stack:
        out, err = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
        reading, writing = os.pipe()
        threading.Thread(target=_feed, args=[writing, stdin], daemon=True).start()
        stack.callback(os.close, reading)
        for number, replacement in enumerate([reading, out.fileno(), err.fileno()]):
            stack.enter_context(_descriptor_as(number, replacement))
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        for number, name in ((1, "stdout"), (2, "stderr")):
            text = stack.enter_context(open(number, "w", buffering=1, errors="backslashreplace", closefd=False))
            patch.setattr(sys, name, text)
            patch.setattr(sys, f"__{name}__", text)
        patch.setattr(sys, "argv", arguments)
        _restore_after_a_command(stack)
        try:
            status = main()
        except SystemExit as stop:
            status = stop.code
        sys.stdout.flush()
        out.seek(0), err.seek(0)
        return subprocess.CompletedProcess(arguments, status or 0, out.read(), err.read())


def cli(*arguments, stdin=b"", status=0, **options):
    """Run the command, and check its exit status unless that is None. The result's `rows` are its TSV output.

    With any `options` of `subprocess.run`, it gets a process of its own.
    """
    arguments = list(map(str, arguments))
    if options:
        done = subprocess.run([*COMMAND, *arguments], input=stdin, capture_output=True, timeout=120, **options)
    else:
        done = _in_this_process(main, ["sshash-py", *arguments], stdin)
    done.status, done.out, done.err = done.returncode, done.stdout.decode(errors="replace"), done.stderr.decode()
    assert "Traceback" not in done.err
    assert status in (None, done.status), done.err
    done.rows = [] if "\0" in done.out else table(done.out, "\t")
    return done


def run(command, status=0):
    """`cli` for a command line without quoting."""
    return cli(*command.split(), status=status)


def peak_megabytes(*arguments, **options):
    """A child inherits its parent's peak, so a small process in between starts the command."""
    report = "import resource, subprocess, sys; subprocess.check_call(sys.argv[1:]); "
    report += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    return (
        int(subprocess.check_output([sys.executable, "-c", report, *COMMAND, *arguments], **options).split()[-1]) / 1024
    )


def table(text, delimiter=","):
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    return list(csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter))


def unavailable(what):
    """Skip, except in CI, which installs everything."""
    if os.environ.get("SSHASH_PY_REQUIRE_PEERS"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def program(name):
    """Beside this Python, among those that `make clients` installs, or on the PATH."""
    folders = [Path(sys.executable).parent, ROOT / ".venv-clients" / "bin", os.environ["PATH"]]
    return shutil.which(name, path=os.pathsep.join(map(str, folders))) or unavailable(name)


def peer(name, *arguments, **options):
    arguments = [program(name), *map(str, arguments)]
    if name == "sourmash" and not options:  # It takes two seconds to start.
        done = _in_this_process(importlib.import_module("sourmash.__main__").main, arguments)
    else:
        done = subprocess.run(arguments, capture_output=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode()


def module(name):
    try:
        return __import__(name)
    except ImportError:
        unavailable(name)
