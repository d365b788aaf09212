import pytest
from matplotlib.image import imread

from sshash_py import Sketch, save_sketches

from support import cli, dna, fasta, mutated


@pytest.mark.parametrize(("count", "metric"), [(2, "kulczynski1"), (5, "containment"), (150, "mash_distance")])
def test_a_heat_map_takes_any_names(count, metric, tmp_path):
    names = ["$\\nope{$", "a\tb\x1b", "日本 " + "x" * 300, "", "_hidden"]
    sketches = [
        Sketch.from_hashes(range(i % 3 * 200, i % 3 * 200 + 300 + i // 2), name=names[i % 5]) for i in range(count)
    ]
    save_sketches(sketches, "x.zip")
    assert cli("compare", "x.zip", "--metric", metric, "--plot", "x.png", "--tree", "x.nwk", "-q").err == ""
    assert imread("x.png").std() > 0.1
    assert (tmp_path / "x.nwk").read_text().count("'") == 2 * count


@pytest.mark.parametrize("rate", [0, 0.01, 0.9])
def test_a_validation_plot(rate, tmp_path):
    paths = [fasta(tmp_path / str(i), [mutated(dna(20_000), rate, i)]) for i in range(2)]
    assert cli("validate", *paths, "-k", "21,31", "--seeds", 3, "--plot", "x.svg", "-q").err == ""
    assert (tmp_path / "x.svg").read_text().count("error against sketch size") == 2
