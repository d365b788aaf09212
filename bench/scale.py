"""The three kinds of collection at 1,000 to 100,000 sketches of 4,000 hashes, in families of 50."""

import json
import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import sshash_py
from bench.generate import relatives
from bench.harness import THREADS, agree, fastest, markdown, measured, number, python, run

NUM_HASHES = 4000
KINDS = {"Collection": "x.zip", "InvertedIndex": "x.kidx", "BloomTree": "x.ktree"}
_CHILD = f"import sys; sys.path.insert(0, {str(Path(__file__).parent.parent)!r}); import bench.scale as s; s.one_kind()"


def one_kind() -> None:
    """In a process of its own, so that the peak is this kind's. It includes the sketches themselves."""
    kind, path = getattr(sshash_py, sys.argv[1]), KINDS[sys.argv[1]]
    sketches = list(relatives(int(sys.argv[2]), NUM_HASHES, 50, scaled=1000))
    queries = sketches[:: len(sketches) // 5]
    start = time.perf_counter()
    collection = kind.build(sketches, threads=THREADS)
    collection.save(path)
    result = {"build": time.perf_counter() - start, "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}
    if kind is not sshash_py.Collection:
        del collection, sketches
        (result["open"],) = fastest(lambda: kind.load(path))
        collection = kind.load(path)
    (result["first"],) = fastest(lambda: collection.search(queries[0]), rounds=1)
    mixture = queries[0].merge(*queries[1:])
    search, gather = fastest(
        lambda: [collection.search(query) for query in queries], lambda: collection.gather(mixture), rounds=2
    )
    answers = [[collection.search(query) for query in queries], collection.gather(mixture)]
    print(json.dumps(result | {"search": search / len(queries), "gather": gather, "answers": answers}))


def measure(data: Path) -> Iterator[tuple[str, str]]:
    rows = []
    for count in (1000, 10_000, 100_000):
        results = {kind: measured(run(*python(_CHILD, kind, count))) for kind in KINDS}
        for kind, found in results.items():
            agree(f"{kind} and the scan", found["answers"], results["Collection"]["answers"])
            size = Path(KINDS[kind]).stat().st_size / count / NUM_HASHES
            Path(KINDS[kind]).unlink()
            milliseconds = [
                1e3 * found[name] if name in found else None for name in ("open", "first", "search", "gather")
            ]
            figures = [
                found["build"],
                found["peak"],
                size,
                *milliseconds,
                results["Collection"]["search"] / found["search"],
            ]
            rows.append([f"{count:,}", kind, *map(number, figures)])
    headings = [
        "sketches",
        "kind",
        "build and save, s",
        "peak, MB",
        "bytes a hash",
        "open, ms",
        "first search, ms",
        "search, ms",
        "gather, ms",
        "search, times the scan",
    ]
    yield "scale", markdown(headings, rows)
