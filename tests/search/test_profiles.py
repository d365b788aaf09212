"""Profiles of simulated samples, whose true ANI, coverage and make-up are known."""

import gzip
import math
import pickle
import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from sshash_py import ArgumentError, BloomTree, Collection, InputError, InputWarning, InvertedIndex, Sketch, compare
from sshash_py import save_sketches as save
from sshash_py.metrics.shallow import looks_like_shallow_reads, warn_if_shallow
from sshash_py.samples.resolver import pooled, samples_of
from sshash_py.samples.sample import Default
from sshash_py.search.profiling import molecules
from sshash_py.search.profiling.counting import count_reads
from sshash_py.sketch.settings import Settings

from reference import reverse_complement
from support import dna, fasta, fastq, fastq_records, module, mutated, reads_of, run

K, SCALED, LENGTH, READ = 31, 10, 60_000, 100
GENOMES = {"a": dna(LENGTH, 1), "b": dna(LENGTH // 2, 2), "c": dna(LENGTH, 3)}
GENOMES |= {"a strain": mutated(GENOMES["a"], 0.01, 4), "a sister": mutated(GENOMES["a"], 0.06, 5)}
SKETCHES = [Sketch.from_sequences([genome], scaled=SCALED, name=name) for name, genome in GENOMES.items()]
INDEX = InvertedIndex.build(SKETCHES)


def reads_at(genome, coverage, seed=0):
    """At this coverage of the k-mers."""
    return reads_of(genome, round(coverage * len(genome) / (READ - K + 1)), READ, seed)


def counted(reads, name="sample"):
    return Sketch.from_sequences(reads, scaled=SCALED, abundance=True, name=name)


def pairs_of(genome, count, seed=0):
    """Fragments of 100 to 200 bases, so that the mates overlap."""
    rng = random.Random(seed)
    fragments = [genome[start:][: rng.randint(READ, 2 * READ)] for start in rng.sample(range(len(genome) - 200), count)]
    fragments = [reverse_complement(each) if rng.random() < 0.5 else each for each in fragments]
    return [(each[:READ], reverse_complement(each)[:READ]) for each in fragments]


def write_pairs(pairs, names=("s_R1.fq", "s_R2.fq"), prefix="r"):
    for mate, name in enumerate(names):
        records = fastq_records([pair[mate] for pair in pairs], f"/{mate + 1}")
        Path(name).write_text("".join(record.replace("@r", f"@{prefix}") for record in records))
    return list(names)


def molecule_counts(*files, scaled=SCALED, threads=1):
    settings = Settings.checked(K, scaled, None)
    sketch = count_reads(
        pooled(samples_of(files, default=Default.BY_NAME)), settings, rna=False, threads=threads
    ).sketch
    return dict(zip(sketch.hashes.tolist(), sketch.abundances.tolist(), strict=True))


@pytest.mark.parametrize("coverage", [0.2, 1, 4, 30])
@pytest.mark.parametrize("divergence", [0, 0.02])
def test_ani_and_coverage_are_those_simulated(coverage, divergence):
    sample = counted(reads_at(mutated(GENOMES["c"], divergence, 9), coverage))
    (match,) = INDEX.profile(sample)
    assert (match.name, match.id, match.taxonomic_abundance, match.sequence_abundance) == ("c", 2, 1, 1)
    assert match.ani_low <= match.ani <= match.ani_high <= 1
    assert match.ani == pytest.approx(1 - divergence, abs=0.012 if coverage < 1 else 0.003)
    assert match.coverage == pytest.approx(coverage, rel=0.3 if coverage < 1 else 0.08)
    assert match.naive_ani == pytest.approx(compare(SKETCHES[2], sample).value("ani"), abs=1e-9)


@pytest.mark.parametrize("coverage", [0.1, 0.7])
def test_intervals_hold_the_truth_about_95_times_in_100(coverage):
    """Only the places of a genome's hashes, of the mutations and of the reads are simulated."""
    rng, length, scaled, span, num_held = np.random.default_rng(0), 1_000_000, 200, 150, 0
    places = np.sort(rng.choice(length, length // scaled, replace=False))
    hashes = np.arange(1, len(places) + 1, dtype=np.uint64)
    genome = Collection([Sketch.from_hashes(hashes, scaled=scaled)])
    for _ in range(300):
        mutations = np.sort(rng.integers(0, length, round(-length * math.log(0.98))))
        starts = np.sort(rng.integers(-span, length, round(coverage * length / span)))
        counts = starts.searchsorted(places, "right") - starts.searchsorted(places - span, "right")
        counts[mutations.searchsorted(places) != mutations.searchsorted(places + K)] = 0
        (match,) = genome.profile(Sketch.from_hashes(hashes, abundances=counts, scaled=scaled), min_ani=0)
        num_held += match.ani_low <= 0.98 <= match.ani_high
    assert 0.92 <= num_held / 300 <= 0.985


def test_without_a_hash_seen_twice_there_is_no_coverage_and_a_wide_interval():
    few = SKETCHES[2].hashes[::60]
    (match,) = INDEX.profile(Sketch.from_hashes(few, abundances=[1] * len(few), scaled=SCALED), min_ani=0.9)
    assert (match.coverage, match.ani_high, match.taxonomic_abundance) == (None, 1, 1)
    assert match.naive_ani < match.ani_low < 0.95 < match.ani


@pytest.mark.parametrize("kind", [Collection, InvertedIndex, BloomTree])
def test_a_community_without_its_relatives(kind):
    sample = counted(reads_at(GENOMES["a"], 6) + reads_at(GENOMES["b"], 2) + reads_at(dna(20_000, 7), 3))
    collection = kind.build(SKETCHES)
    found = collection.profile(sample)
    assert [match.name for match in found] == ["a", "b"]
    assert [match.taxonomic_abundance for match in found] == pytest.approx([6 / 8, 2 / 8], abs=0.02)
    assert [match.sequence_abundance for match in found] == pytest.approx([6 / 7, 1 / 7], abs=0.02)
    assert (found.sample, found.explained) == ("sample", pytest.approx(7 / 8, abs=0.02))
    assert vars(pickle.loads(pickle.dumps(found))) == vars(found)
    every = collection.profile(sample, all_genomes=True, min_ani=0.9)
    assert {match.name: match.ani for match in every} == pytest.approx(
        {"a": 1, "b": 1, "a strain": 0.99, "a sister": 0.94}, abs=0.004
    )
    assert {match.taxonomic_abundance for match in every} == {None}


@pytest.mark.parametrize("coverages", [(12, 3), (5, 5), (3, 12)])
@pytest.mark.parametrize("other", ["a strain", "a sister"])
def test_two_relatives_that_are_both_present(other, coverages):
    found = INDEX.profile(counted(reads_at(GENOMES["a"], coverages[0]) + reads_at(GENOMES[other], coverages[1], 1)))
    assert {m.name: m.coverage for m in found} == pytest.approx({"a": coverages[0], other: coverages[1]}, rel=0.1)
    assert min(match.ani for match in found) > 0.995


@pytest.mark.parametrize("coverage", [0.5, 10])
def test_a_strain_between_two_genomes_is_listed_once(coverage):
    one, other = (mutated(GENOMES["c"], 0.02, seed) for seed in (1, 2))
    parents = Collection([Sketch.from_sequences([genome], scaled=SCALED) for genome in (one, other)])
    assert len(parents.profile(counted(reads_at(one[:30_000] + other[30_000:], coverage)))) == 1


def test_errors_in_deep_reads_neither_raise_ani_nor_conjure_relatives():
    rng, letters = np.random.default_rng(1), np.frombuffer(b"ACGT", np.uint8)
    reads = np.frombuffer("".join(reads_at(GENOMES["a"], 100)).encode(), np.uint8).copy()
    wrong = np.flatnonzero(rng.random(len(reads)) < 0.008)
    reads[wrong] = rng.choice(letters, len(wrong))
    sample = counted([row.tobytes() for row in reads.reshape(-1, READ)])
    assert [match.name for match in INDEX.profile(sample)] == ["a"]
    sister = INDEX.profile(sample, all_genomes=True, min_ani=0.9)[-1]
    assert sister.naive_ani > 0.945
    assert sister.ani == pytest.approx(compare(SKETCHES[4], SKETCHES[0]).value("ani"), abs=0.001)


def test_each_genome_is_compared_at_its_own_scaled():
    mixed = InvertedIndex.build([SKETCHES[0].downsample(scaled=100), SKETCHES[1]])
    sample = counted(reads_at(GENOMES["a"], 4) + reads_at(GENOMES["b"], 8))
    found = mixed.profile(sample)
    assert [match.match_size for match in found] == [len(mixed[1]), len(mixed[0])]
    assert [match.sequence_abundance for match in found] == pytest.approx([0.5, 0.5], abs=0.04)
    assert mixed.profile(sample.downsample(scaled=50))[0].match_size == len(mixed[1].downsample(scaled=50))


def test_reads_are_translated_for_proteins(tmp_path):
    genome = Sketch.from_sequences([GENOMES["b"]], molecule="protein", translate=True, scaled=20)
    (match,) = Collection([genome]).profile(fastq(tmp_path / "r.fq", reads_at(GENOMES["b"], 2)))
    assert (match.ani, match.coverage) == (pytest.approx(1, abs=0.01), pytest.approx(2, rel=0.1))


def test_an_assembly_is_not_taken_for_shallow_reads():
    sample = counted([mutated(GENOMES["c"], 0.03)])
    with pytest.warns(InputWarning, match="looks like an assembly"):
        (match,) = INDEX.profile(sample)
    assert (match.ani, match.coverage) == (match.naive_ani, None)
    assert match.ani_low < 0.97 < match.ani_high < 0.98


def test_a_few_long_reads_give_no_less_than_the_plain_ani(tmp_path):
    (match,) = INDEX.profile(fastq(tmp_path / "r.fq", [GENOMES["b"][:12_000], GENOMES["b"][12_000:27_000]]))
    assert (match.name, match.coverage) == ("b", None)
    assert 0.95 < match.ani_low < match.naive_ani <= match.ani


def test_mates_and_duplicates_count_once(tiny_parts, monkeypatch):
    monkeypatch.setattr(molecules, "_BLOCK_SIGHTINGS", 500)
    pairs = pairs_of(GENOMES["a"], 150)
    pairs[0] = (pairs[0][0][:40] + "N" + pairs[0][0][41:].lower(), pairs[0][1])
    expected = Counter(h for pair in pairs for h in Sketch.from_sequences(pair, scaled=2).hashes.tolist())
    copies = [*pairs, *pairs[:40], *(pair[::-1] for pair in pairs[30:60])]
    found = molecule_counts(*write_pairs(copies), scaled=2)
    assert found.keys() == expected.keys()
    # Two fragments can start at one place by chance.
    assert sum(found[h] != expected[h] for h in found) < 0.005 * len(found)
    assert molecule_counts("s_R1.fq", "s_R2.fq", scaled=2, threads=3) == found


def test_a_duplicate_with_errors_at_its_start_is_still_one(tmp_path):
    read = dna(READ)
    assert set(molecule_counts(fastq(tmp_path / "r.fq", [read, "TTTT" + read[4:], read[:80]]), scaled=1).values()) == {
        1
    }
    assert max(molecule_counts(fastq(tmp_path / "r.fq", [read, read[1:]]), scaled=1).values()) == 2


@pytest.mark.parametrize("coverage", [40, 400])
def test_deep_reads_are_not_taken_for_duplicates(coverage, tmp_path):
    counts = molecule_counts(fastq(tmp_path / "r.fq", reads_at(dna(5000), coverage)))
    assert np.median(list(counts.values())) == pytest.approx(coverage, rel=0.06)


def test_deep_pairs_that_start_at_favoured_places_are_told_apart_by_their_mates():
    genome = dna(3000)
    fragments = [genome[start : start + size] for start in range(0, 2500, 25) for size in range(250, 400, 30)]
    pairs = [(each[:READ], reverse_complement(each)[:READ]) for each in fragments]
    expected = Counter(h for pair in pairs for h in Sketch.from_sequences(pair, scaled=SCALED).hashes.tolist())
    assert sum(molecule_counts(*write_pairs(pairs * 2)).values()) == pytest.approx(expected.total(), rel=0.05)


def test_overlaps_and_duplicates_do_not_bias_a_profile():
    pairs = pairs_of(GENOMES["c"], 300)
    files = write_pairs(pairs + pairs[:100])
    (match,) = INDEX.profile(files)
    assert match.ani > 0.993
    assert match.coverage == pytest.approx(300 * 116 / LENGTH, rel=0.15)
    assert INDEX.profile(Sketch.build(files, scaled=SCALED, abundance=True), min_ani=0.9)[0].ani < 0.985

    first, second = (Path(name).read_text().splitlines(keepends=True) for name in files)
    records = ["".join(first[i : i + 4] + second[i : i + 4]) for i in range(0, len(first), 4)]
    records.insert(50, f"@orphan\n{'A' * 20}\n+\n{'I' * 20}\n")
    Path("both.fq.gz").write_bytes(gzip.compress("".join(records).encode()))
    assert INDEX.profile("both.fq.gz")[0].coverage == pytest.approx(match.coverage, rel=0.01)
    assert INDEX.profile({"named": files}) == [match]


def test_which_files_are_one_sample():
    INDEX.save("db.kidx")
    write_pairs(pairs_of(GENOMES["a"], 500), ("1_1.fq", "1_2.fq"))
    write_pairs(pairs_of(GENOMES["b"], 400), ("2_1.fq", "2_2.fq"))
    write_pairs(pairs_of(GENOMES["c"], 500), ("x.fq", "y.fq"), prefix="other")

    def found(files):
        done = run(f"profile {files} db.kidx")
        return [(row["sample"], row["name"]) for row in done.rows], done.err

    samples, remarks = found("1_1.fq 2_1.fq 1_2.fq 2_2.fq")
    assert samples == [("1_1.fq", "a"), ("2_1.fq", "b")]
    assert "4 files are read as 2 samples" in remarks
    assert "warning" not in remarks
    assert found("1_1.fq x.fq")[0] == [("1_1.fq", "a"), ("x.fq", "c")]
    assert found("x.fq x.fq")[0] == [("x.fq", "c")] * 2
    assert "each is read alone; give --paired" in found("x.fq y.fq")[1]
    Path("two.csv").write_text("sample,fastq_1,fastq_2\nleft,x.fq,\nright,y.fq,\nboth,1_1.fq,1_2.fq\n")
    assert found("two.csv")[0] == [("left", "c"), ("right", "c"), ("both", "a")]
    assert [each.sample for each in INDEX.profile_many(["1_1.fq", "1_2.fq", counted([]), "x.fq"])] == [
        *("1_1.fq", "sample", "x.fq")
    ]

    Path("1_2.fq").write_text(Path("1_2.fq").read_text().replace("@r99/", "@lost/"))
    assert "record 100 ('lost/2 x') are not mates" in run("profile 1_1.fq 1_2.fq db.kidx", status=1).err
    assert found("1_1.fq 1_2.fq --no-mate-check")[0] == [("1_1.fq", "a")]


def test_what_cannot_be_profiled(tmp_path):
    with pytest.raises(InputError, match="a: the sketch has no abundances"):
        INDEX.profile(SKETCHES[0])
    with pytest.raises(InputError, match="different k"):
        INDEX.profile(Sketch.from_sequences([GENOMES["a"]], k=21, abundance=True))
    with pytest.raises(InputError, match="needs FracMinHash"):
        Collection([Sketch.from_sequences([GENOMES["a"]], num=100)]).profile(counted([]))
    with pytest.raises(ArgumentError, match=r"give 0\.95 and not 95"):
        INDEX.profile(counted([]), min_ani=95)
    assert INDEX.profile(counted([])) == Collection([]).profile(counted(GENOMES.values())) == []
    with pytest.warns(InputWarning, match="no read has the 31 bases"):
        assert INDEX.profile(fastq(tmp_path / "short.fq", ["ACGT"] * 3)) == []
    with pytest.warns(InputWarning, match="5 of the 5 genomes have fewer than 5 hashes"):
        INDEX.profile(counted([]).downsample(scaled=10**6))
    save(SKETCHES, "db.zip")
    assert "--min-count would drop" in run("profile short.fq db.zip --min-count 2", status=2).err


def test_a_cluster_takes_a_sample_a_task():
    distributed = module("distributed")
    INDEX.save("db.kidx")
    index = InvertedIndex.load("db.kidx")
    queries = [*write_pairs(pairs_of(GENOMES["a"], 500)), counted(reads_at(GENOMES["b"], 2))]
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        remote = list(index.profile_many(queries, client=client))
        with pytest.raises(ArgumentError, match="save it on shared storage"):
            INDEX.profile_many(queries, client=client)
    assert [(each.sample, each[0].name) for each in remote] == [("s_R1.fq", "a"), ("sample", "b")]
    assert remote == list(index.profile_many(queries))


def test_search_by_ani_is_the_root_of_containment():
    by_share, by_ani = INDEX.search(SKETCHES[0], threshold=0.5), INDEX.search(SKETCHES[0], metric="ani", threshold=0.95)
    assert [match.name for match in by_ani] == ["a", "a strain"]
    assert [match.score for match in by_ani] == pytest.approx([math.pow(match.score, 1 / K) for match in by_share])


@pytest.mark.parametrize("abundance", [False, True])
def test_shallow_reads_are_told_from_deep_ones_and_from_genomes(abundance, tmp_path):
    def sketched(path):
        return Sketch.build(path, scaled=SCALED, abundance=abundance)

    shallow = sketched(fastq(tmp_path / "r.fq", reads_at(GENOMES["a"], 0.1)))
    assert looks_like_shallow_reads(shallow)
    assert looks_like_shallow_reads(sketched(fasta(tmp_path / "r.fa", reads_at(GENOMES["a"], 0.7))))
    assert looks_like_shallow_reads(counted(reads_at(GENOMES["a"], 0.3)))
    assert not looks_like_shallow_reads(sketched(fastq(tmp_path / "r.fq", reads_at(GENOMES["b"], 8))))
    assert not looks_like_shallow_reads(sketched(fasta(tmp_path / "g.fa", [GENOMES["a"], GENOMES["a"][:900]])))
    warn_if_shallow([shallow], ["jaccard", "containment"])
    with pytest.warns(InputWarning, match="`profile` corrects") as caught:
        warn_if_shallow([SKETCHES[0], shallow, shallow], ["max_ani"])
    assert len(caught) == 1
