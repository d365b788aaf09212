"""Helpers that many tests share."""

import csv
import io
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import traceback
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import strategies as st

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


def cli(*arguments, stdin=b"", status=0, **options):
    """Run the command as a user would. The result's `rows` are its TSV output."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], input=stdin, capture_output=True, timeout=120, **options)
    done.out, done.err = done.stdout.decode(errors="replace"), done.stderr.decode()
    assert "Traceback" not in done.err
    assert done.returncode == status, done.err
    done.rows = [] if "\0" in done.out else table(done.out, "\t")
    return done


def peak_megabytes(*arguments, **options):
    """A child inherits its parent's peak, so a small process in between starts the command."""
    report = "import resource, subprocess, sys; subprocess.check_call(sys.argv[1:]); "
    report += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    return int(subprocess.check_output([sys.executable, "-c", report, *COMMAND, *arguments], **options)) / 1024


def table(text, delimiter=","):
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    return list(csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter))


def unavailable(what):
    """Skip, except in CI, which installs everything."""
    if os.environ.get("SSHASH_PY_REQUIRE_PEERS"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def program(name):
    return shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}") or unavailable(
        name
    )


def peer(name, *arguments, **options):
    done = subprocess.run([program(name), *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def module(name):
    try:
        return __import__(name)
    except ImportError:
        unavailable(name)


def forked_cli(*arguments):
    """Run the command in a fork of this process, which has the library loaded: far quicker for hundreds of runs."""
    from sshash_py.cli import main

    if "ASAN_OPTIONS" in os.environ:
        # A thread that is just ending may hold a lock of the sanitizer's allocator, which a fork would never get.
        done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, timeout=120)
        return _outcome(done.returncode, done.stdout, done.stderr)
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err, warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Of forking beside pytest's threads.
        if not (child := os.fork()):
            try:
                os.dup2(out.fileno(), 1)
                os.dup2(err.fileno(), 2)
                sys.stdout = sys.__stdout__ = open(1, "w", closefd=False)  # noqa: SIM115
                sys.stderr = open(2, "w", buffering=1, closefd=False)  # noqa: SIM115
                sys.argv = ["sshash-py", *map(str, arguments)]
                warnings.resetwarnings()
                main()
            except SystemExit as stop:
                os._exit(stop.code)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(99)
        try:
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        except BaseException:  # The test has timed out.
            os.kill(child, signal.SIGKILL)
            raise
        out.seek(0), err.seek(0)
        return _outcome(status, out.read(), err.read())


def _outcome(status, out, err):
    done = SimpleNamespace(status=status, out=out.decode(errors="replace"), err=err.decode())
    assert "Traceback" not in done.err, done.err
    done.rows = [] if "\0" in done.out else table(done.out, "\t")
    return done


def run(command, status=0):
    """`forked_cli` for a command line without quoting, with its exit status checked."""
    done = forked_cli(*command.split())
    assert done.status == status, done.err
    return done
