"""How many cores each job can use: its CPU time over that of its busiest serial stage. `clocked.py` has the method."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from isal import igzip

from bench.harness import OURS, genomes, markdown, measured, run, verdict

THREADS = 32
# So slowed, 32 threads need fewer than two cores.
SLOWDOWN = 16
NUM_SAMPLES = 32
INFLATING = "inflating"
STAGES = {"_as_drawn": INFLATING, "decode": "collating BAM", "_unpack_group": "cutting BGZF"}


class Job(NamedTuple):
    name: str
    arguments: list[object]
    floor: float
    """The least ceiling; or with `gzip`, the most time for the serial stage over that of inflating it."""
    gzip: Path | None = None


def _make_inputs(data: Path) -> None:
    """The first half of the reads are the first mates, and the second half their mates."""
    lines = (data / "reads.fq").read_bytes().splitlines(keepends=True)
    half = len(lines) // 8 * 4
    for mate, part in enumerate((lines[:half], lines[half : 2 * half]), 1):
        part[::4] = lines[:half:4]
        Path(f"r_{mate}.fq").write_bytes(text := b"".join(part))
        Path(f"r_{mate}.fq.gz").write_bytes(igzip.compress(text))
    step = len(lines) // (4 * NUM_SAMPLES) * 4
    for number in range(NUM_SAMPLES):
        Path(f"{number}.fq.gz").write_bytes(igzip.compress(b"".join(lines[number * step :][:step])))
    Path("samples.csv").write_text("sample,path\n" + "".join(f"s{n},{n}.fq.gz\n" for n in range(NUM_SAMPLES)))
    run("samtools", "import", "-@2", "-1", "r_1.fq", "-2", "r_2.fq", "-O", "bam,level=1", "-o", "r.bam")
    run(OURS, "build", data / "chrx.fa", "-o", "host.kdict")
    run(OURS, "truth", *genomes(data), "-o", "genomes.ktruth")
    run(OURS, "index", *genomes(data), "--scaled", 200, "-o", "genomes.kidx")


def _jobs(data: Path) -> Iterator[Job]:
    packed = data / "reads.fq.gz"
    yield Job("`query` of one gzip file", ["query", "host.kdict", packed, "-o", "/dev/null"], 1.1, packed)
    yield Job("`sketch` of one gzip file", ["sketch", packed, "-o", "reads.sig"], 1.1, packed)
    inputs = {
        "two gzip files of mates": ["r_1.fq.gz", "r_2.fq.gz", "--paired"],
        "two plain files of mates": ["r_1.fq", "r_2.fq", "--paired"],
        "paired BAM": ["r.bam"],
        f"{NUM_SAMPLES} gzip samples": ["samples.csv"],
    }
    for kind, reads in inputs.items():
        limit: tuple[Any, ...] = (1.15, Path(reads[0])) if reads[0].endswith(".gz") else (16,)
        output = "clean/" if reads == ["samples.csv"] else "clean.fq.gz"
        yield Job(f"`deplete` of {kind}, to gzip", ["deplete", "host.kdict", *reads, "-o", output], *limit)
        yield Job(f"`pseudoalign` of {kind}", ["pseudoalign", "genomes.ktruth", *reads, "-o", "/dev/null"], *limit)
        yield Job(f"`profile` of {kind}", ["profile", *reads, "--against", "genomes.kidx", "-o", "/dev/null"], *limit)
    yield Job("`build` of `chrx.fa`", ["build", data / "chrx.fa", "-o", "built.kdict"], 12)
    yield Job("`build --weights` of `reads.fq`", ["build", data / "reads.fq", "--weights", "-o", "built.kdict"], 12)
    yield Job("`truth` of 20 genomes", ["truth", *genomes(data), "-o", "built.ktruth"], 12)


def _inflating_seconds(path: Path) -> float:
    start = time.thread_time()
    with igzip.open(path) as file:
        while file.read(1 << 20):
            pass
    return time.thread_time() - start


def _clocked(job: Job, slowdown: int) -> Any:
    run("rm", "-rf", "clean")
    script = Path(__file__).with_name("clocked.py")
    return measured(run(sys.executable, script, "./sampler.so", slowdown, *job.arguments, "--threads", THREADS, "-q"))


def measure(data: Path) -> Iterator[tuple[str, str]]:
    run("cc", "-O2", "-shared", "-fPIC", Path(__file__).with_name("gil_sampler.c"), "-o", "sampler.so")
    _make_inputs(data)
    rows, targets = [], []
    for job in _jobs(data):
        clocks = _clocked(job, 1)
        stage, seconds = max(clocks["stages"].items(), key=lambda each: each[1])
        stage = stage if stage.startswith("the ") else STAGES.get(stage.rpartition(".")[2], "drawing batches")
        ceiling = clocks["cpu"] / seconds
        rows.append([job.name, f"{ceiling:.0f}", stage])
        figure, is_met = f"{ceiling:.1f}", ceiling >= job.floor
        if job.gzip is not None:
            ratio = seconds / _inflating_seconds(job.gzip)
            figure, is_met = f"{ratio:.2f} of bare inflating", ratio <= job.floor
        slowed = _clocked(job, SLOWDOWN) if job.arguments[0] in ("deplete", "build") else None
        confirmed = f"{slowed['cpu'] / slowed['wall']:.1f}" if slowed else ""
        targets.append([job.name, f"{clocks['cpu']:.1f}", figure, confirmed, f"{job.floor:g}: {verdict(is_met)}"])
    yield "cores", markdown(["job", "cores that it can use", "what limits it"], rows)
    yield "cores_targets", markdown(["job", "CPU s", "ceiling", "speed-up with sleeps", "floor"], targets)
