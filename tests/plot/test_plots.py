import pytest
from matplotlib.image import imread

from sshash_py import Sketch, TruthSets, save_sketches

from support import cli, dna, fasta, mutated, run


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


@pytest.mark.parametrize("count", [1, 3, 60])
def test_a_spectrum_plot(count, tmp_path):
    genomes = [mutated(dna(300), 0.002, i) for i in range(count)]
    TruthSets.build(fasta(tmp_path / "x.fa", genomes, ["$\\nope{$ " * 9] * count), per_record=True).save("x.ktruth")
    assert run("spectrum x.ktruth --plot x.svg").err == ""
    drawn = (tmp_path / "x.svg").read_text()
    assert ("core: in all" in drawn, "accessory" in drawn, "soft core" in drawn) == (True, count > 2, count >= 20)


def test_a_plot_of_a_querys_validation(tmp_path):
    paths = [fasta(tmp_path / str(i), [mutated(dna(5000), 0.01, i)]) for i in range(2)]
    assert run(f"validate {paths[0]} --query {paths[1]} -k 21,31 --seeds 3 --plot x.svg -q").err == ""
    assert (tmp_path / "x.svg").read_text().count("the worst share") == 2
