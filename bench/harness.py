"""Timing, peak memory, and the rows that every part reports."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

THREADS = 2
ROOT = Path(__file__).resolve().parent.parent
FIRST_RELEASE, LAST_RELEASE = "ff833b2", "5cda3bb"
OURS = str(Path(sys.executable).with_name("sshash-py"))
SOURMASH = str(Path(sys.executable).with_name("sourmash"))
_VENVS = Path(os.environ.get("SSHASH_PY_BENCH_VENVS", ROOT / "bench/data/venvs"))

# A child inherits its parent's peak memory, so a small process in between starts and measures it.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
os.write(int(sys.argv[1]), f"{time.perf_counter() - start} {usage.ru_maxrss / 1024}".encode())
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass
class Run:
    seconds: float
    peak_megabytes: float
    output: str


def run(*command: object) -> Run:
    reading, writing = os.pipe()
    launch = [sys.executable, "-S", "-c", _LAUNCHER, str(writing), *map(str, command)]
    # A path meant for this tree would make the last release import it too.
    is_ours = not Path(str(command[0])).is_relative_to(_VENVS)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH" or is_ours}
    done = subprocess.run(launch, capture_output=True, text=True, pass_fds=[writing], env=environment)
    os.close(writing)
    with open(reading) as report:
        if done.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
        seconds, megabytes = map(float, report.read().split())
    return Run(seconds, megabytes, done.stdout)


def python(code: str, *arguments: object) -> tuple[object, ...]:
    return sys.executable, "-c", code, *arguments


def _environment(name: str, interpreter: str, *requirements: str) -> Path:
    """The programs of a venv of its own, which is made on first use and then kept."""
    folder = _VENVS / name
    if not (folder / "installed").exists():
        subprocess.run([interpreter, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([folder / "bin/python", "-m", "pip", "install", "--quiet", *requirements], check=True)
        (folder / "installed").touch()
    return folder / "bin"


def released(commit: str = FIRST_RELEASE) -> str:
    """A release's command, with its Python beside it."""
    return str(_environment(commit, sys.executable, f"git+{ROOT.as_uri()}@{commit}") / "sshash-py")


def peer_python(name: str) -> str:
    """A Python 3.12 that has numpy and this package from PyPI, for a peer whose wheels need that version."""
    from_pyenv = sorted(Path.home().glob(".pyenv/versions/3.12*/bin/python3.12"))
    interpreter = str(from_pyenv[-1]) if from_pyenv else shutil.which("python3.12")
    if interpreter is None:
        raise SystemExit(f"{name} needs Python 3.12, and there is no python3.12 on the PATH")
    return str(_environment(name, interpreter, name, "numpy") / "python")


def in_turn(
    *commands: tuple[object, ...], rounds: int = 3, clock: Callable[[Run], float] = lambda r: r.seconds
) -> list[Run]:
    """Each command's fastest of as many runs as the others get, alternating so that noise falls on all."""
    runs = [[run(*command) for command in commands] for _ in range(rounds)]
    return [min(each, key=clock) for each in zip(*runs, strict=True)]


def fastest(*jobs: Callable[[], object], rounds: int = 3) -> list[float]:
    """The same for calls in this process, in seconds."""

    def seconds(job: Callable[[], object]) -> float:
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    return [min(each) for each in zip(*([seconds(job) for job in jobs] for _ in range(rounds)), strict=True)]


def agree(what: str, ours: object, theirs: object) -> None:
    if ours != theirs:
        raise SystemExit(f"The answers differ: {what}\n  ours:   {ours!s:.500}\n  theirs: {theirs!s:.500}")


@dataclass
class Row:
    """Less is better for both figures. `gain` goals are theirs / ours, and `cost` goals ours / theirs."""

    work: str
    unit: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    gain: tuple[float, float] | None = None
    cost: tuple[float, float] | None = None
    as_share: bool = False

    def cells(self) -> list[str]:
        cells = [self.work, self.unit, number(self.ours), self.peer, number(self.theirs)]
        if self.theirs is None:
            return [*cells, "", ""]
        as_share = self.as_share or self.cost or self.unit == "MB"
        ratio = self.ours / self.theirs if as_share else self.theirs / self.ours
        shown = f"{ratio:.2f} of it" if as_share else f"{number(ratio)}x"
        if not (goals := self.cost or self.gain):
            return [*cells, shown, ""]
        met = [ratio <= goal if self.cost else ratio >= goal for goal in goals]
        verdict = "met" if met[1] else "short of the goal" if met[0] else "**below the floor**"
        return [*cells, shown, f"{goals[0]:g} / {goals[1]:g}: {verdict}"]


HEADINGS = ["work", "unit", "ours", "peer", "theirs", "ratio", "floor / goal"]


def number(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def verdict(is_met: bool) -> str:
    return "met" if is_met else "**below the floor**"


def markdown(headings: list[str], rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [headings, ["---"] * len(headings), *rows]) + "\n"


def for_the_manual(text: str) -> str:
    """The same tables, without our own targets or the races against our own releases."""
    lines, has_targets = [], False
    for line in text.splitlines(keepends=True):
        has_targets = line.startswith("|") and (has_targets or line.endswith(("| floor |\n", "| floor / goal |\n")))
        if not (line.startswith("|") and "the last release" in line):
            lines.append(line.removesuffix("|\n").rpartition("|")[0] + "|\n" if has_targets else line)
    return "".join(lines)


def put_in_page(page: Path, name: str, text: str) -> None:
    """Replace what stands between a page's two marks of this name."""
    text = for_the_manual(text)
    before, mark, rest = page.read_text().partition(f"<!-- {name} -->\n")
    if mark:
        page.write_text(before + mark + text + rest[rest.index(f"<!-- /{name} -->") :])


def measured(run: Run) -> dict[str, float]:
    """What a child script printed as its last line."""
    return json.loads(run.output.splitlines()[-1])


def genomes(data: Path) -> list[Path]:
    return sorted((data / "genomes").glob("*.fa.gz"))
