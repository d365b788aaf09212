"""Fetches the data, runs us and the peers in turn, checks that the answers agree, and prints the ratios."""

import argparse
import os
import platform
import re
import subprocess
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from bench.harness import HEADINGS, OURS, ROOT, THREADS, Row, markdown, put_in_page, run

USUAL = ("dictionary", "raw", "sketching", "pairs", "searching")
JOBS = (
    "streaming",
    "truth",
    "depletion",
    "profiles",
    "real_profiles",
    "real_depletion",
    "databases",
    "one_core",
    "cores",
    "graph",
    "qv",
    "abundance",
)
LONG = ("truth_large", "databases_large", "other_k", "scale", "human", "growth", "agreement", "accuracy")


def describe_machine() -> str:
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    kmc = re.search(r"ver\. (\S+)", subprocess.run(["kmc"], capture_output=True, text=True).stdout)
    return (
        f"{found[1] if found else platform.machine()}, {THREADS} threads of {os.cpu_count()} CPUs; "
        f"Python {platform.python_version()}, numpy {version('numpy')}; {run(OURS, '--version').output.strip()}; "
        f"sshash {version('sshash')}, sourmash {version('sourmash')}, "
        f"Mash {run('mash', '--version').output.strip()}, KMC {kmc[1] if kmc else 'of unknown version'}.\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"by default {', '.join(USUAL)}; also {', '.join(JOBS + LONG)}")
    parser.add_argument("--data", type=Path, default=ROOT / "bench/data", help="where the data is kept")
    parser.add_argument("--write", action="store_true", help="put the results into the pages under docs/")
    options = parser.parse_args()
    if unknown := set(options.parts) - {*USUAL, *JOBS, *LONG}:
        parser.error(f"no such part: {', '.join(unknown)}")
    data = options.data.resolve()
    subprocess.run([ROOT / "bench/fetch-data.sh", data], check=True)

    def report(name: str, text: str) -> None:
        print(f"\n## {name}\n\n{text}", flush=True)
        for page in (ROOT / "docs").glob("*.md") if options.write else ():
            put_in_page(page, name, text)

    report("machine", describe_machine())
    for part in options.parts or USUAL:
        module = import_module(f"bench.{part}")
        with tempfile.TemporaryDirectory(dir=data) as folder:
            os.chdir(folder)
            results = list(module.measure(data))
            os.chdir(ROOT)
        if all(isinstance(result, Row) for result in results):
            results = [(part, markdown(HEADINGS, [row.cells() for row in results]))]
        for name, text in results:
            report(name, text)
    if options.write:
        import_module("bench.chart").draw(ROOT / "docs/benchmarks.md", ROOT / "docs/benchmarks.png")


main()
