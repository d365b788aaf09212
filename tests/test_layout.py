"""The promises that the code's shape keeps: imports point one way, and the public names stay."""

import re

import sshash_py

from support import ROOT

LAYERS = ["cli", "cluster", "plot", "truth", "search", "metrics", "formats", "dictionary", "sketch", "succinct", "io"]


def test_imports_point_down_the_layers():
    package, upward = ROOT / "sshash_py", []
    for path in [*package.rglob("*.py"), *package.rglob("*.p[yx][xdi]")]:
        home = path.relative_to(package).parts[0]
        above = LAYERS[: LAYERS.index(home)] if home in LAYERS else [] if home.startswith("__") else LAYERS
        upward += [(path, name) for name in re.findall(r"from sshash_py\.(\w+)", path.read_text()) if name in above]
    assert upward == []


def test_every_public_name_exists_and_is_in_the_manual():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in sshash_py.__all__ if not getattr(sshash_py, name) or f"`{name}`" not in page] == []
