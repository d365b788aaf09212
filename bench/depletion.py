"""Host depletion beside Deacon, BBDuk and the last release: the share of reads removed, and the time taken."""

import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.harness import (
    HEADINGS,
    OURS,
    THREADS,
    Row,
    agree,
    genomes,
    in_turn,
    markdown,
    measured,
    peer_python,
    released,
    run,
)
from sshash_py import Dictionary
from sshash_py.io.sequences.reader import read_chunks

SCALE = float(os.environ.get("BENCH_SCALE", 1))
LETTERS = np.frombuffer(b"ACGTN", np.uint8)
OTHER_LETTER = 4
ALLOWED_MEGABYTES = 100
DEACON = """
import deacon, json, sys
index_path, complexity, threads, output, *paths = sys.argv[1:]
index = deacon.Index(index_path, complexity_threshold=float(complexity) or None)
options = dict(deplete=True, ordered=True, threads=int(threads), output=output)
print(json.dumps({path: index.filter(path, **options)["seqs_removed"] for path in paths}))
"""
RELEASED = """
import json, sys, sshash_py
host = sshash_py.Dictionary.load(sys.argv[1])
print(json.dumps({path: host.filter(path, "/dev/null").num_written for path in sys.argv[2:]}))
"""


class Reads(NamedTuple):
    genome: str
    count: int
    length: int
    error: float
    floor: tuple[float, float] | None = None
    """The least and the greatest percentage that we may remove."""


TRIALS = {
    "chrx.fa": [
        Reads("chrx.fa", 100_000, 150, 0.01, (99.9, 100)),
        Reads("chrx.fa", 20_000, 50, 0.01),
        Reads("chrx.fa", 20_000, 75, 0.01),
        Reads("chrx.fa", 20_000, 300, 0.01),
        Reads("chrx.fa", 4000, 1000, 0.10),
        Reads("chrx.fa", 2000, 5000, 0.05, (100, 100)),
        Reads("chrx.fa", 2000, 5000, 0.10, (99.9, 100)),
        Reads("chrx.fa", 500, 15_000, 0.001),
        Reads("genomes/*", 100_000, 150, 0.01, (0, 0.001)),
        Reads("genomes/*", 2000, 5000, 0.02, (0, 0.001)),
        Reads("pfal.fa", 100_000, 150, 0.01, (0, 0.05)),
        Reads("pfal.fa", 20_000, 50, 0.01),
        Reads("pfal.fa", 20_000, 75, 0.01),
        Reads("pfal.fa", 2000, 5000, 0.02, (0, 0)),
        Reads("pfal.fa", 500, 15_000, 0.001),
    ],
    "pfal.fa": [
        Reads("pfal.fa", 50_000, 150, 0.01),
        Reads("pfal.fa", 2000, 5000, 0.10),
        Reads("chrx.fa", 50_000, 150, 0.01),
        Reads("chrx.fa", 2000, 5000, 0.02),
    ],
}


def scaled(count: int) -> int:
    return max(round(count * SCALE), 10)


def codes_of(paths: list[Path]) -> np.ndarray:
    """All the records as one array of 0 to 3, with OTHER_LETTER between them."""
    table = np.full(256, OTHER_LETTER, np.uint8)
    table[list(b"ACGTacgt")] = [0, 1, 2, 3] * 2
    return np.concatenate([table[chunk.bases] for path in paths for chunk in read_chunks(path, 0, whole_records=True)])


def write_reads(path: str, genome: np.ndarray, reads: Reads, seed: int) -> int:
    """Reads from either strand. From 1,000 bases up, half of the errors are indels. Returns their number."""
    rng = np.random.default_rng(seed)
    windows = np.lib.stride_tricks.sliding_window_view(genome, reads.length)
    indel_share = 0.5 if reads.length >= 1000 else 0
    count, num_written = scaled(reads.count), 0
    with open(path, "wb") as file:
        while num_written < count:
            rows = windows[rng.integers(len(windows), size=min(count, 1 + 2_000_000 // reads.length))]
            rows = rows[rows.max(axis=1) < OTHER_LETTER][: count - num_written]
            rows[::2] = 3 - rows[::2, ::-1]
            bases = rows.reshape(-1)
            places = rng.choice(len(bases), rng.binomial(len(bases), reads.error), replace=False)
            deleted, doubled, changed = np.split(places, [int(len(places) * indel_share / n) for n in (2, 1)])
            bases[changed] = (bases[changed] + rng.integers(1, 4, len(changed))) % 4
            copies = np.ones(len(bases), np.uint8)
            copies[deleted], copies[doubled] = 0, 2
            for row, row_copies in zip(LETTERS[bases].reshape(rows.shape), copies.reshape(rows.shape), strict=True):
                letters = (row.repeat(row_copies) if indel_share else row).tobytes()
                num_written += 1
                file.write(b"@r%d\n%s\n+\n%s\n" % (num_written, letters, b"I" * len(letters)))
    return count


def deacon_index(python: str, genome: Path) -> Path:
    """It is kept beside the genome, because it takes long to make."""
    path = genome.with_suffix(".deacon.idx")
    if not path.exists():
        run(python, Path(__file__).with_name("deacon_index.py"), genome, "new.idx")
        shutil.move("new.idx", path)
    return path


def percent(num_removed: int, count: int) -> str:
    return f"{100 * num_removed / count:.3f}".rstrip("0").rstrip(".") + "%"


def accuracy(data: Path, python: str, codes: dict[str, np.ndarray]) -> Iterator[list[str]]:
    for host, trials in TRIALS.items():
        paths = [f"{number}.fq" for number in range(len(trials))]
        counts = [
            write_reads(path, codes[reads.genome], reads, seed)
            for seed, (path, reads) in enumerate(zip(paths, trials, strict=True))
        ]
        dictionary, index = Dictionary.load(f"{host}.kdict"), deacon_index(python, data / host)
        # The release imports its own package only if the path to this one is cleared.
        old_python = ("env", "-u", "PYTHONPATH", Path(released()).with_name("python"))
        peers = [
            measured(run(*old_python, "-c", RELEASED, f"{host}.kdict", *paths)),
            *(measured(run(python, "-c", DEACON, index, cut, THREADS, "/dev/null", *paths)) for cut in (0, 0.9)),
        ]
        for path, reads, count in zip(paths, trials, counts, strict=True):
            ours = dictionary.deplete(path, None, threads=THREADS).num_removed
            verdict = ""
            if reads.floor:
                least, most = reads.floor
                is_met = least * count <= 100 * ours <= most * count
                verdict = (f"{least:g}% or more" if least else f"{most:g}% or less") + (
                    ": met" if is_met else ": **below the floor**"
                )
            source = "the host" if reads.genome == host else f"`{reads.genome}`"
            described = f"{count:,} of {source}, {reads.length:,} bases, {100 * reads.error:g}% errors"
            shares = [percent(int(removed), count) for removed in (ours, *(peer[path] for peer in peers))]
            yield [f"`{host}`", described, *shares, verdict]


def head_of(source: Path, name: str) -> Path:
    """The file itself, or at a smaller scale its first reads."""
    if SCALE >= 1:
        return source
    lines = 4 * scaled(2_000_000)
    pack = "gzip -1" if name.endswith(".gz") else "cat"
    run("sh", "-c", f'gzip -dcf "$0" | head -n {lines} | {pack} > {name}', source)
    return Path(name)


def speed(data: Path, python: str, host_codes: np.ndarray) -> Iterator[Row]:
    num_long = write_reads("long.fq", host_codes, Reads("chrx.fa", 40_000, 5000, 0.03), seed=99)
    plain, packed = head_of(data / "reads.fq", "reads.fq"), head_of(data / "reads.fq.gz", "reads.fq.gz")
    index = deacon_index(python, data / "chrx.fa")
    races = [
        ("`reads.fq`, without host, to `/dev/null`", plain, "/dev/null", (1.3, 2)),
        ("`reads.fq.gz` to a `.gz`", packed, "out.fq.gz", (2, 2.5)),
        (f"{num_long:,} long host reads, 3% errors", "long.fq", "/dev/null", (2, 4)),
    ]
    for work, reads, output, gain in races:
        ours, deacon, old = in_turn(
            (OURS, "deplete", "chrx.fa.kdict", reads, "-o", output, "--summary", "summary.json", "-t", THREADS),
            (python, "-c", DEACON, index, 0, THREADS, output, reads),
            (released(), "query", "chrx.fa.kdict", reads, "--discard", output, "-t", THREADS),
            rounds=2,
        )
        (summary,) = json.loads(Path("summary.json").read_text())
        shares = [count / summary["num_records"] for count in (summary["num_removed"], measured(deacon)[str(reads)])]
        agree(f"the share removed of {work}", *(round(share, 2) for share in shares))
        yield Row(work, "s", ours.seconds, "Deacon, with loading its index", deacon.seconds, gain=gain)
        yield Row(work, "s", ours.seconds, "the last release's `query --discard`", old.seconds)
        allowed = Path("chrx.fa.kdict").stat().st_size / 2**20 + ALLOWED_MEGABYTES
        yield Row(f"{work}, peak", "MB", ours.peak_megabytes, "the dictionary and 100 MB", allowed, cost=(1, 1))
        if reads == plain:
            yield Row(f"{work}, peak", "MB", ours.peak_megabytes, "Deacon", deacon.peak_megabytes)
            program = shutil.which("bbduk.sh") or "/usr/share/bbmap/bbduk.sh"
            reference = data / "chrx.fa" if SCALE >= 1 else data / "ecoli.fa"
            options = ["-Xmx6g", "k=31", "ordered=t", f"threads={THREADS}", "overwrite=t"]
            bbduk = run(program, f"ref={reference}", f"in={reads}", "out=/dev/null", *options)
            peer = f"BBDuk, which indexes `{reference.name}` in each run"
            yield Row(work, "s", ours.seconds, peer, bbduk.seconds)
            yield Row(f"{work}, peak", "MB", ours.peak_megabytes, "BBDuk", bbduk.peak_megabytes)


def measure(data: Path) -> Iterator[tuple[str, str]]:
    python = peer_python("deacon")
    codes = {host: codes_of([data / host]) for host in TRIALS} | {"genomes/*": codes_of(genomes(data))}
    for host in TRIALS:
        run(OURS, "build", data / host, "-o", f"{host}.kdict")
    tools = ["`deplete`", "`query --discard`", "Deacon", "Deacon, complexity 0.9"]
    shares = markdown(["host", "fraction removed of these reads", *tools, "floor"], list(accuracy(data, python, codes)))
    times = markdown(HEADINGS, [row.cells() for row in speed(data, python, codes["chrx.fa"])])
    version = run(python, "-c", "import importlib.metadata as m; print(m.version('deacon'))").output.strip()
    yield "depletion", f"{shares}\n{times}\nDeacon is version {version}, at its defaults of k = 31 and w = 15.\n"
