"""Fuzzes one target: run.py TARGET [libFuzzer's flags]. `make fuzz` runs all of them on a sanitized build."""

import sys
from functools import partial
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["sshash_py"]):
    from fuzz import targets

name, flags = sys.argv[1], sys.argv[2:]
corpus = Path("build/corpus", name)
corpus.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(targets.seeds(name)):
    (corpus / f"seed-{number}").write_bytes(seed)
    targets.feed(name, seed)
findings = Path(__file__).with_name("findings")
findings.mkdir(exist_ok=True)
arguments = [
    sys.argv[0],
    str(corpus),
    f"-artifact_prefix={findings}/{name}-",
    "-timeout=20",
    "-detect_leaks=0",
    "-rss_limit_mb=4000",
    *flags,
]
atheris.Setup(arguments, partial(targets.feed, name))
atheris.Fuzz()
