"""`deplete` on real reads, with and without --conserved, beside Deacon."""

import warnings
from collections.abc import Iterator
from pathlib import Path

from bench.depletion import deacon_index, percent
from bench.harness import THREADS, markdown, measured, peer_python, run, verdict
from sshash_py import Dictionary
from sshash_py.io.sequences.reader import read_chunks

# Oxford Nanopore's rapid barcoding kit puts one of twelve barcodes between these two sequences.
ADAPTER, TRANSPOSASE = "AATGTACTTCGTTCAGTTACGTATTGCT", "GTTTTCGCATTTATCGTGAAACGCTTTCGCGTTTTTCGTGCGCCGCTTCA"
BARCODES = """
AAGAAAGTTGTCGGTGTCTTTGTG TCGATTCCGTTTGTAGTCGTCTGT GAGTCTTGTGTCCCAGTTACCAGG TTCGGATTCTATCGTGTTTCCCTA
CTTGTCCAGGGTTTGTGTAACCTT TTCTCGCAAAGGCAGAAAGTAGTC GTGTTACCGTGGGAATGAATCCTT TTCAGGGAACAAACCAAGTTACGT
AACTAGGCACAGCGAGTCTTGGTT AAGCGTTGAAACCTTTGTCCTCTC GTTTCATCTATCGGAGGGAATGGA CAGGTAGAAAGAAGCAGAATCGGA
"""
DEACON = """
import deacon, json, sys
index_path, threads, first, *second = sys.argv[1:]
mates = {"input2": second[0]} if second else {}
counts = deacon.Index(index_path).filter(first, **mates, deplete=True, threads=int(threads), output="/dev/null")
print(json.dumps({"fraction": counts["seqs_removed"] / counts["seqs_in"]}))
"""


def _as_fasta(source: Path, path: str) -> Path:
    records = b"".join(chunk.bases.tobytes() for chunk in read_chunks(source, 0, whole_records=True)).split()
    Path(path).write_bytes(b"".join(b">record\n%b\n" % record for record in records))
    return Path(path)


def _row(name: str, host: Path, reads: list[Path], floor: tuple[float, float]) -> list[str]:
    dictionary = Dictionary.build(host)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        usual = dictionary.deplete(reads, None, threads=THREADS)
    conserved = dictionary.deplete(reads, None, threads=THREADS, conserved=True)
    python = peer_python("deacon")
    theirs = measured(run(python, "-c", DEACON, deacon_index(python, host), THREADS, *reads))["fraction"]
    count, should_warn = usual.num_records, floor[0] == 0
    removed = [percent(each, count) for each in (usual.num_removed, conserved.num_removed, round(theirs * count))]
    is_met = floor[0] <= conserved.share_removed <= floor[1] and bool(caught) == should_warn
    return [f"{count:,} {name}", "none" if should_warn else "all", *removed, "yes" if caught else "no", verdict(is_met)]


def measure(data: Path) -> Iterator[tuple[str, str]]:
    real, adapters = data / "real", Path("adapters.fa")
    adapters.write_text("".join(f">barcode\n{ADAPTER}{barcode}{TRANSPOSASE}\n" for barcode in BARCODES.split()))
    chloroplast, spike_ins = (
        _as_fasta(real / "chloroplast.gb.gz", "plastid.fa"),
        _as_fasta(real / "sirv.fa.gz", "sirv.fa"),
    )
    rows = [
        _row("Nanopore cDNA reads, against their spike-in genes", spike_ins, [real / "sirv.fq.gz"], (0.984, 1)),
        _row("16S pairs, against a chloroplast", chloroplast, sorted(real.glob("16s_?.fq.gz")), (0, 0.001)),
        _row("Nanopore reads, against their adapters", adapters, [real / "adapters.fq.gz"], (0, 0.001)),
    ]
    headings = ["real reads", "should go", "`deplete`", "`--conserved`", "Deacon", "`deplete` warns", "floor"]
    yield "real_depletion", markdown(headings, rows)
