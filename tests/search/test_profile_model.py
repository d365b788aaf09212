"""Profiles of simulated reads that are uneven, noisy, amplified or mostly unknown."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from sshash_py import Collection, InputWarning, Sketch
from sshash_py.search.profiling import count_model, match_rate

from support import dna, fasta, fastq, mutated, reads_of, run

K, SCALED = 31, 10
GENOME, PHAGE = dna(100_000, 1), dna(5000, 2)


def collection(scaled=SCALED, **genomes):
    return Collection([Sketch.from_sequences([bases], scaled=scaled, name=name) for name, bases in genomes.items()])


def with_errors(reads, rate, seed=0):
    rng, codes = np.random.default_rng(seed), np.frombuffer("".join(reads).encode(), np.uint8).copy()
    wrong = np.flatnonzero(rng.random(len(codes)) < rate * 4 / 3)
    codes[wrong] = rng.choice(np.frombuffer(b"ACGT", np.uint8), len(wrong))
    return [row.tobytes().decode() for row in codes.reshape(len(reads), -1)]


def reads_file(reads):
    return fastq(Path("reads.fq"), reads)


def at_depth(genome, depth, length=150, seed=0):
    return reads_of(genome, round(depth * len(genome) / length), length, seed)


def counted(counts):
    """A genome with a hash for each count, and a sample that has those counts."""
    hashes = np.arange(1, len(counts) + 1, dtype=np.uint64)
    genome = Collection([Sketch.from_hashes(hashes, scaled=200, name="genome")])
    return genome, Sketch.from_hashes(hashes, abundances=counts, scaled=200)


@pytest.mark.parametrize("sigma", [0.0, 0.5, 2.0])
@pytest.mark.parametrize("column", [200, 370, 500])
def test_the_table_of_chances_equals_a_plain_quadrature(sigma, column):
    coverage, row = math.exp(count_model.LOG_COVERAGES[column]), count_model.SIGMAS.tolist().index(sigma)
    normals = np.linspace(-9, 9, 4001)
    densities = np.exp(-(normals**2) / 2) / np.exp(-(normals**2) / 2).sum()
    repeats = {copies: 0.007 / copies**2 / sum(1 / m**2 for m in range(2, 11)) for copies in range(2, 11)}

    def chance(count):
        rates = {copies: copies * coverage * np.exp(sigma * normals - sigma**2 / 2) for copies in range(1, 11)}
        poisson = {copies: densities @ (each**count * np.exp(-each)) for copies, each in rates.items()}
        return sum(weight * poisson[copies] for copies, weight in {1: 0.993, **repeats}.items()) / math.factorial(count)

    model = count_model.count_model()
    assert math.exp(model.log_detection[row, column]) == pytest.approx(1 - chance(0), rel=1e-4)
    expected = [chance(count) / (1 - chance(0)) + count_model.OUTLIER_CHANCE for count in range(1, 8)]
    assert np.exp(model.log_chances[:7, row, column]) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("coverage", [0.7, 2, 10, 2000])
@pytest.mark.parametrize("sigma", [0.5, 1, 2])
def test_uneven_coverage_is_measured_and_corrected_for(sigma, coverage):
    rng, matches = np.random.default_rng(0), []
    for _ in range(10):
        rates = coverage * np.exp(sigma * rng.standard_normal(20_000) - sigma**2 / 2)
        genome, sample = counted(rng.poisson(rates) * (rng.random(len(rates)) < 0.98**K))
        matches += genome.profile(sample)
    assert sum(match.ani_low <= 0.98 <= match.ani_high for match in matches) >= 9
    assert np.mean([match.ani for match in matches]) == pytest.approx(0.98, abs=0.003)
    assert np.mean([match.unevenness for match in matches]) == pytest.approx(sigma, abs=0.2)
    assert np.mean([match.coverage for match in matches]) == pytest.approx(coverage, rel=0.15)


def test_the_interval_allows_for_unevenness_of_another_shape():
    rng = np.random.default_rng(0)
    genome, sample = counted(rng.poisson(rng.exponential(2, 20_000)) * (rng.random(20_000) < 0.98**K))
    (match,) = genome.profile(sample)
    assert match.ani < 0.98 < match.ani_high


def test_genes_that_many_organisms_share_do_not_pass_for_a_genome():
    rng = np.random.default_rng(0)
    genome, sample = counted(rng.poisson(np.exp(2.2 * rng.standard_normal(20_000) - 3)) * (rng.random(20_000) < 0.15))
    found = genome.profile(sample)
    assert (found, found.unknown_fraction, found.nearest_miss.name) == ([], 1, "genome")


@pytest.mark.parametrize("deep", [7, 50, 5000])
@pytest.mark.parametrize("coverage", [0.1, 1])
def test_a_deep_part_neither_hides_a_genome_nor_counts_for_its_coverage(coverage, deep):
    rates = np.where(np.arange(20_000) < 2000, deep * max(coverage, 0.5) * 2, coverage)
    genome, sample = counted(np.random.default_rng(0).poisson(rates))
    (match,) = genome.profile(sample)
    assert (match.ani, match.coverage) == (pytest.approx(1, abs=0.01), pytest.approx(coverage, rel=0.25))


@pytest.mark.parametrize("seed", range(4))
def test_a_prophage_is_listed_only_for_the_depth_beyond_its_hosts(seed):
    host = GENOME[:50_000] + PHAGE + GENOME[50_000:]
    both, reads = collection(phage=PHAGE, host=host), at_depth(host, 2, seed=seed)
    assert [(match.name, match.taxonomic_abundance) for match in both.profile(reads_file(reads))] == [("host", 1)]
    depths = {match.name: match.depth for match in both.profile(reads_file(reads + at_depth(PHAGE, 30)))}
    assert depths == pytest.approx({"host": 2, "phage": 30}, rel=0.2)


@pytest.mark.parametrize(("length", "errors", "depth"), [(150, 0.01, 2), (2000, 0.001, 2), (2000, 0.1, 6)])
@pytest.mark.parametrize("unknown", [0.05, 0.5, 0.9])
def test_the_unknown_fraction_reads_and_depth_are_corrected_for_errors(length, errors, depth, unknown):
    known = at_depth(mutated(GENOME, 0.01), depth, length)
    others = reads_of(dna(300_000, 3), round(len(known) * unknown / (1 - unknown)), length)
    found = collection(scaled=20, genome=GENOME).profile(reads_file(with_errors(known + others, errors)))
    (match,) = pickle.loads(pickle.dumps(found))
    assert found.unknown_fraction == pytest.approx(unknown, abs=0.08)
    assert (match.reads, match.depth) == pytest.approx((len(known), depth), rel=0.25 if errors > 0.05 else 0.1)
    assert match.coverage == pytest.approx(depth * (1 - K / length) * (1 - errors) ** K, rel=0.25)
    assert match.ani_low <= 0.991
    assert match.ani_high >= 0.989


def test_the_reads_that_give_the_match_rate_are_bounded_and_do_not_depend_on_their_order(monkeypatch):
    monkeypatch.setattr(match_rate, "_MAX_KEPT_HASHES", 100)
    hashes = np.random.default_rng(0).integers(0, 2**60, (30, 40), np.uint64)
    kept = []
    for rows in (hashes, hashes[::-1].reshape(5, -1)):
        sample = match_rate.LinkedSample()
        for row in rows:
            sample.add(match_rate.LinkedHashes(row, np.full(len(row) // 2, 2)))
        kept.append(sorted(sample.kept().hashes.tolist()))
    assert kept[0] == kept[1]
    assert 20 < len(kept[0]) <= 100


def test_amplicons_are_noticed_and_can_be_counted():
    viruses = {"common": PHAGE, "rare": dna(5000, 4)}
    tiles = {name: [bases[start : start + 200] for start in range(0, 4801, 160)] for name, bases in viruses.items()}
    path = reads_file(with_errors(40 * tiles["common"] + 4 * tiles["rare"], 0.002))
    with pytest.warns(InputWarning, match="if these are amplicons.*--keep-duplicates"):
        collection(**viruses).profile(path)
    found = collection(**viruses).profile(path, keep_duplicates=True)
    assert [match.taxonomic_abundance for match in found] == pytest.approx([10 / 11, 1 / 11], abs=0.01)


def test_the_command_names_the_nearest_miss_and_puts_the_unknown_into_reports():
    collection(genome=GENOME).save("db.zip")
    Path("lineages.csv").write_text("ident,superkingdom,phylum\ngenome,Bacteria,Bacillota\n")
    fasta(Path("sister.fa"), at_depth(mutated(GENOME, 0.07), 3))
    remarks = run("profile sister.fa db.zip -q").err
    assert "the nearest miss is genome" in remarks
    assert "an ANI of 0.93" in remarks

    fasta(Path("mixed.fa"), at_depth(GENOME, 1) + at_depth(dna(300_000, 3), 1))
    command = "profile mixed.fa db.zip --taxonomy lineages.csv -o - --kraken out.kreport --taxa-table taxa.tsv"
    (row,) = run(command).rows
    assert list(row)[-5:] == ["lineage", "unevenness", "reads", "depth", "unknown_fraction"]
    assert "unclassified" not in Path("out.kreport").read_text() + Path("taxa.tsv").read_text()
    run(f"{command} --unknown")
    percentage, _, _, code, *_ = Path("out.kreport").read_text().split("\t")
    name, fraction = Path("taxa.tsv").read_text().splitlines()[-1].split("\t")
    assert (code, name) == ("U", "unclassified")
    assert [float(row["unknown_fraction"]), float(percentage) / 100, float(fraction)] == pytest.approx(
        [0.75] * 3, abs=0.03
    )


def test_a_genomes_reads_do_not_depend_on_the_length_or_the_errors_of_the_others():
    other = dna(100_000, 9)
    short, long = with_errors(at_depth(GENOME, 3, 100), 0.005), with_errors(at_depth(other, 6, 3000), 0.06)
    amplicons = [dna(250, 7)] * 500
    profile = collection(short=GENOME, long=other).profile(reads_file(short + long + amplicons))
    found = {match.name: (match.reads, match.depth) for match in profile}
    assert found == {"short": pytest.approx((3000, 3), rel=0.06), "long": pytest.approx((200, 6), rel=0.1)}
    assert profile.unknown_fraction == pytest.approx(125 / 1025, abs=0.05)
