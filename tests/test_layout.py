import re

from support import ROOT

LAYERS = [
    "cli",
    "inputs",
    "plot",
    "truth",
    "search",
    "taxonomy",
    "metrics",
    "colours",
    "formats",
    "dictionary",
    "sketch",
    "succinct",
    "samples",
    "io",
    "cluster",
    "native",
    "base",
]


def test_imports_point_down_the_layers():
    package, upward = ROOT / "sshash_py", []
    for path in [*package.rglob("*.py"), *package.rglob("*.p[yx][xdi]")]:
        home = path.relative_to(package).parts[0]
        above = LAYERS[: LAYERS.index(home)] if home in LAYERS else [] if home.startswith("__") else LAYERS
        upward += [(path, name) for name in re.findall(r"from sshash_py\.(\w+)", path.read_text()) if name in above]
    assert upward == []
