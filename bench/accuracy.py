"""The figures of docs/accuracy.md, from the library's own sketches, comparisons and validation."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.stats import norm

from bench.harness import genomes, markdown
from sshash_py import Dictionary, Sketch, TruthSets, compare, recommend_scale, validate
from sshash_py.metrics.formulas import SET_METRICS

UNIVERSE = 1_000_000
SIZES = (100_000, 200_000, 300_000, 400_000, 500_000)
NUM_TRIALS = 1000
# Rahman Hera and Koslicki (2025), at s = 0.001.
PAPER = {(100_000, 100_000): "0.09", (300_000, 300_000): "0.54", (500_000, 500_000): "0.83"}
NUM_SEEDS = 2000
UNRELATED = ("KPneumoniae", "SAureus")


def _simulation() -> str:
    """A trial draws new hashes and two random orders of the universe; each set is a prefix of one order."""
    rng, within = np.random.default_rng(0), defaultdict(int)
    recommended = {size: int(1 / recommend_scale(size, error=0.05, confidence=0.95)) for size in SIZES}
    for _ in range(NUM_TRIALS):
        hashes = np.sort(rng.integers(0, 2**64, UNIVERSE, np.uint64))[
            : UNIVERSE // min(recommended.values()) * 11 // 10
        ]
        # An element's level is the number of the smallest set of its side that holds it.
        levels = [(rng.permutation(UNIVERSE) // SIZES[0]).astype(np.uint8) for _ in "ab"]
        shared = np.bincount(levels[0] * np.uint8(10) + levels[1], minlength=100).reshape(10, 10).cumsum(0).cumsum(1)
        sides = [
            [Sketch.from_hashes(hashes[side[: len(hashes)] <= i], scaled=min(recommended.values())) for i in range(5)]
            for side in levels
        ]
        for i, a in enumerate(SIZES):
            for j, b in enumerate(SIZES):
                truth = shared[i, j] / np.sqrt(a * b)
                for kind, scaled in (("fixed", 1000), ("recommended", recommended[min(a, b)])):
                    estimate = compare(sides[0][i].downsample(scaled=scaled), sides[1][j]).cosine
                    within[a, b, kind] += abs(estimate / truth - 1) <= 0.05

    def predicted(a: int, b: int) -> float:
        x = a * b / UNIVERSE
        return 2 * norm.cdf(0.05 / np.sqrt(999 * (1 / x - 0.75 / a - 0.75 / b + 0.5 * x / (a * b)))) - 1

    rows = [
        [
            f"{a:,}",
            f"{b:,}",
            f"{within[a, b, 'fixed'] / NUM_TRIALS:.2f}",
            f"{predicted(a, b):.2f}",
            PAPER.get((a, b), ""),
            str(recommended[min(a, b)]),
            f"{within[a, b, 'recommended'] / NUM_TRIALS:.3f}",
        ]
        for a in SIZES
        for b in SIZES
    ]
    return markdown(
        ["A", "B", "within 5% at s = 0.001", "predicted", "paper", "recommended `scaled`", "within 5% there"], rows
    )


def _point(row: dict) -> str:
    return f"{row['estimator']} {row['scaled'] or row['num']:,}"


def _errors(rows: list[dict]) -> dict[str, np.ndarray]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[_point(row)].append(row["error"])
    return {point: np.array(errors) for point, errors in grouped.items()}


def _containment(data: Path) -> Iterator[tuple[str, str]]:
    """The mixture is every other simulated read, about 2x deep, less the reads of two of the five species."""
    paths = genomes(data)
    absent = Dictionary.build([path for path in paths if path.name.startswith(UNRELATED)])
    with open(data / "reads.fq") as source, open("half.fq", "w") as half:
        half.writelines(line for record in islice(zip(*[source] * 4, strict=True), 0, None, 2) for line in record)
    absent.filter("half.fq", "mixture.fq", threshold=0.5, discard=True)
    summary = []
    for k in (21, 31, 51):
        truth = TruthSets.build([*paths, "mixture.fq"], k=k)
        records = validate(truth, scaled=1000, num=[1000, 10_000], seeds=10, metrics="containment").records()
        rows = [row for row in records if row["b"] == "mixture.fq"]
        errors = _errors(rows)
        summary.append([str(k), *(f"{np.sqrt(np.mean(each**2)):.4f}" for each in errors.values())])
        cells = defaultdict(list)
        for row in (row for row in rows if row["seed"] == 42):
            cells[Path(row["a"]).name.removesuffix(".fa.gz"), f"{row['truth']:.4f}"].append(f"{row['estimate']:.4f}")
        yield (
            f"containment {k}",
            markdown(["genome", "exact", *errors], [[*key, *values] for key, values in cells.items()]),
        )
    yield "containment", markdown(["k", *errors], summary)


def _all_pairs(data: Path) -> str:
    records = validate(
        genomes(data), scaled=[100, 1000], num=[1000, 10_000], metrics=["cosine", "bray_curtis"]
    ).records()
    table = []
    for metric in ("cosine", "bray_curtis"):
        for kind, same in (("one species", True), ("two species", False)):
            rows = [
                r for r in records if r["metric"] == metric and same == (Path(r["a"]).name[:3] == Path(r["b"]).name[:3])
            ]
            errors = _errors(rows)
            table.append([metric, kind, *(f"{np.abs(e).mean():.5f} ({np.abs(e).max():.4f})" for e in errors.values())])
    return markdown(["metric", "pairs", *errors], table)


def _coverage(data: Path) -> Iterator[tuple[str, str]]:
    """Stretches of real genomes, short enough to be hashed thousands of times."""

    def stretch(name: str, length: int) -> Dictionary:
        strings = Dictionary.build(data / "genomes" / f"{name}.fa.gz").strings()
        return Dictionary.from_sequences([max(strings, key=len)[:length]])

    def counterpart(part: Dictionary, name: str) -> Dictionary:
        return part & Dictionary.build(data / "genomes" / f"{name}.fa.gz")

    aureus, pylori, other = (
        stretch("SAureus_COL", 300_000),
        stretch("HPylori_G27", 300_000),
        stretch("EColi_DH1", 300_000),
    )
    cases = {
        "nearly equal": (
            aureus | stretch("VCholerae_H1", 600),
            counterpart(aureus, "SAureus_USA300_FPR3757") | stretch("EColi_DH1", 900),
        ),
        "related": (pylori, counterpart(pylori, "HPylori_SJM180") | stretch("EColi_DH1", 150_000)),
        "distant": (pylori, other | stretch("HPylori_G27", 400)),
        "disjoint": (pylori, aureus),
        "very unequal": (stretch("HPylori_G27", 50_000), counterpart(pylori, "HPylori_SJM180") | aureus | other),
    }
    sizes, columns = [], {}
    for name, pair in cases.items():
        exact = compare(*pair)
        sizes.append(
            [name, *(f"{n:,}" for n in (exact.size_a - exact.shared, exact.shared, exact.size_b - exact.shared))]
        )
        for row in validate(pair, scaled=100, num=1000, seeds=NUM_SEEDS).records():
            columns.setdefault((row["estimator"], row["metric"], name), []).append(
                (row["covered"], row["high"] - row["low"])
            )
    yield "cases", markdown(["case", "only in A", "shared", "only in B"], sizes)

    def cell(trials: list[tuple[bool, float]]) -> str:
        covered, widths = np.array(trials).T
        return f"{covered.mean():.1%} ({np.median(widths):.2g})"

    for title, estimators, metrics in (
        ("fracminhash", ["fracminhash"], SET_METRICS),
        ("minhash", ["minhash"], SET_METRICS),
        ("probes", ["screen", "bloom"], ["containment", "reverse_containment"]),
    ):
        rows = [
            [f"{e} " * (title == "probes") + m, *(cell(columns[e, m, name]) for name in cases)]
            for e in estimators
            for m in metrics
        ]
        yield f"coverage {title}", markdown(["metric", *cases], rows)


def measure(data: Path) -> Iterator[tuple[str, str]]:
    yield "simulation", _simulation()
    yield from _containment(data)
    yield "all pairs", _all_pairs(data)
    yield from _coverage(data)
