import gzip
import json
import os
import zipfile

import pytest

from sshash_py import ArgumentError, Collection, InputError, InputWarning, Sketch, load_sketches, save_sketches
from sshash_py.formats import archive, sig

from support import EXAMPLES, cli, dna, fasta, module, peer

NAMES = ["plain", 'a,"b"\n=c\t../../d é', "plain", ""]


def sketch(number=0, **options):
    return Sketch.from_sequences(
        [dna(2000, number)] * 2, **({"scaled": 10} | options if "num" not in options else options)
    )


def mixture():
    return [
        sketch(name="dna", abundance=True),
        sketch(name="short", k=21, scaled=93, seed=1),
        sketch(name="bottom", num=20),
        sketch(name="amino", molecule="dayhoff", translate=True),
        Sketch.from_hashes([], name="empty"),
        Sketch.from_hashes([0, 2**64 - 1], scaled=1, name="extremes"),
    ]


def described(sketches):
    return [(each.name, each) for each in sketches]


@pytest.mark.parametrize("path", ["x.sig", "x.sig.gz", "x.zip", "x/"])
def test_round_trip_and_selection(path):
    sketches = mixture() + [sketch(name=name) for name in NAMES]
    save_sketches(iter(sketches), path)
    os.rename(path, "renamed")
    assert described(load_sketches("renamed")) == described(sketches)
    assert described(load_sketches("renamed", k=21)) == described(sketches[1:2])
    assert described(load_sketches("renamed", molecule="Dayhoff", k=16)) == described(sketches[3:4])
    assert described(load_sketches("renamed", name="mpt")) == described(sketches[4:5])
    assert os.listdir() == ["renamed"]


@pytest.mark.parametrize(
    "options", [{"k": 21, "abundance": True}, {"k": 11, "seed": 5}, {"k": 6, "molecule": "protein", "translate": True}]
)
def test_round_trip_through_msh(options):
    sketches = [sketch(i, num=30, name=name, **options) for i, name in enumerate(NAMES[:3])]
    save_sketches(sketches, "x.msh")
    assert described(load_sketches("x.msh")) == described(sketches)


@pytest.mark.parametrize("path", ["x.sig", "x.sig.gz", "x.zip", "x/"])
def test_sourmash_reads_ours(path):
    sourmash, sketches = module("sourmash"), [*mixture(), sketch(name=NAMES[1]), sketch(name="twin")]
    save_sketches(sketches, path)
    theirs = {s.name: s for s in sourmash.load_file_as_signatures(path)}
    assert len(theirs) == len(sketches)
    for ours in sketches:
        minhash = theirs[ours.name].minhash
        assert (sorted(minhash.hashes), minhash.ksize, minhash.scaled or None) == (
            ours.hashes.tolist(),
            ours.k,
            ours.scaled,
        )
        assert (
            sourmash.SourmashSignature(minhash.copy_and_clear() + minhash if ours.scaled else minhash).md5sum()
            == ours.md5
        )


def test_we_read_sourmashs_databases(tmp_path):
    paths = [fasta(tmp_path / f"{i}.fa", [dna(3000, i)], [f"g{i} strain"]) for i in range(3)]
    peer("sourmash", "sketch", "dna", "-p", "k=31,scaled=10", "--name-from-first", *paths, "-o", "x.zip")
    peer("sourmash", "index", "x.sbt.zip", "x.zip")
    (tmp_path / "t.csv").write_text("ident,superkingdom,phylum\ng0,B,P\ng1,B,Q\ng2,A,\n")
    peer("sourmash", "lca", "index", "t.csv", "x.lca.json.gz", "x.zip", "--scaled", 10, "--split-identifiers", "-f")
    expected = {f"g{i} strain": Sketch.build(path, scaled=10) for i, path in enumerate(paths)}
    for database in ("x.zip", "x.sbt.zip", "x.lca.json.gz"):
        assert dict(described(load_sketches(database))) == expected
    cli("index", "x.lca.json.gz", "-o", "x.kidx")
    assert cli("classify", paths[1], "x.kidx").rows[0]["phylum"] == "Q"
    assert Collection.load("x.lca.json.gz").taxonomy.lineage("g2 strain") == ("A",)


@pytest.mark.parametrize("flags", [["-k", 21], ["-k", 13, "-S", 9], ["-k", 21, "-n"], ["-k", 9, "-z", "ACG", "-Z"]])
def test_mash_cannot_tell_our_copy_from_its_own(flags):
    peer("mash", "sketch", *flags, "-o", "theirs", *EXAMPLES)
    save_sketches(load_sketches("theirs.msh"), "ours.msh")
    assert peer("mash", "info", "-d", "ours.msh") == peer("mash", "info", "-d", "theirs.msh")
    assert peer("mash", "dist", "ours.msh", "theirs.msh") == peer("mash", "dist", "theirs.msh", "theirs.msh")


def test_a_msh_file_past_capnprotos_default_limit():
    big = Sketch.from_hashes(range(9_000_000), num=9_000_000)
    save_sketches(big, "big.msh")
    assert load_sketches("big.msh") == [big]


def record(**changes):
    fields = {
        "num": 0,
        "ksize": 31,
        "seed": 42,
        "max_hash": 18446744073709552,
        "mins": [1, 2],
        "molecule": "DNA",
    } | changes
    return [
        {
            "hash_function": "0.murmur64",
            "name": None,
            "signatures": [{k: v for k, v in fields.items() if v is not None}],
        }
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_quirks_of_old_and_resaved_signatures(encoding, tmp_path):
    old = record(
        num=4294967295, max_hash=18446744073709551, mins=[9, 2**63, 4], abundances=[1, 2, 3], molecule="dna", type="x"
    )
    (tmp_path / "x").write_bytes(("\n" + json.dumps(old, indent=2)).replace("\n", "\r\n").encode(encoding))
    assert load_sketches("x") == [Sketch.from_hashes([4, 9], abundances=[3, 1], scaled=1000)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(record())[:-9], r"line 1, column \d+: the JSON is cut short"),
        ("[" * 100_000, "malformed"),
        ('{"a": 1}', "not sourmash signatures"),
        (json.dumps(record(mins=None)), "signature 1: the field 'mins' is missing"),
        (json.dumps(record(mins=[1.5])), "mins must be"),
        (json.dumps(record(mins=[2**64])), "mins must be"),
        (json.dumps(record(abundances=[1])), "2 hashes but 1 abundances"),
        (json.dumps(record(max_hash=0)), "num must be"),
        (json.dumps(record(molecule=3)), "wrong type"),
        (">a\nACGT\n", "expected sketches .* but it is FASTA"),
        ("", "it is empty"),
    ],
)
def test_bad_signatures(text, message, tmp_path):
    (tmp_path / "x.sig").write_text(text)
    with pytest.raises(InputError, match=f"^x.sig[,:] .*{message}"):
        load_sketches("x.sig")


@pytest.mark.parametrize("name", ["x.zip", "x.msh", "x.sig.gz"])
def test_every_cut_is_refused(name, tmp_path):
    save_sketches([sketch(i, num=20) for i in range(2)], name)
    data = (tmp_path / name).read_bytes()
    for size in range(0, len(data), 11):
        (tmp_path / "cut").write_bytes(data[:size])
        with pytest.raises(InputError, match=r"^cut"):
            load_sketches("cut")


def test_selection_leaves_other_members_unread_and_damage_is_named(tmp_path):
    save_sketches([sketch(k=21), sketch(k=31)], "x.zip")
    data = bytearray((tmp_path / "x.zip").read_bytes())
    data[200] ^= 1
    (tmp_path / "x.zip").write_bytes(data)
    assert load_sketches("x.zip", k=31) == [sketch(k=31)]
    with pytest.raises(InputError, match=r"x.zip, member 'signatures/.*damaged"):
        load_sketches("x.zip")


def test_a_zip64_file_without_a_manifest():
    with zipfile.ZipFile("x.zip", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("__MACOSX/._a.sig", b"\0\5\x16\7")
        with file.open("any/where/a.sig", "w", force_zip64=True) as member:
            member.write(json.dumps(record()).encode())
    assert load_sketches("x.zip") == [Sketch.from_hashes([1, 2])]


@pytest.mark.parametrize("content", [b" " * 10**6, gzip.compress(b" " * 10**7)], ids=["deflated", "gzipped"])
def test_a_member_past_the_limit_is_refused(content, monkeypatch):
    for holder in (sig, archive):
        monkeypatch.setattr(holder, "MAX_JSON_BYTES", 10**5)
    with zipfile.ZipFile("x.zip", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("a.sig", content)
    with pytest.raises(InputError, match="more than the limit of 100,000 bytes"):
        load_sketches("x.zip")


def test_a_conversion_says_what_it_loses():
    with pytest.warns(InputWarning, match="cut to its"):
        save_sketches([sketch(0), sketch(1)], "x.msh")
    num = load_sketches("x.msh")[0].num
    assert load_sketches("x.msh") == [sketch(0, num=num), sketch(1, num=num)]
    assert "no place for Mash's lengths" in cli("convert", "x.msh", "-o", "x.zip").err
    with pytest.warns(InputWarning, match="sourmash has no murmur32"):
        save_sketches(sketch(hash_function="murmur32"), "x.sig")
    assert load_sketches("x.sig") == [sketch(hash_function="murmur32")]


@pytest.mark.parametrize("sketches", [[], [sketch(k=33)], [sketch(k=15)], [sketch(k=21), sketch(k=31)]])
def test_what_mash_would_get_wrong_is_refused(sketches):
    with pytest.raises(InputError, match=r"^x.msh: "):
        save_sketches(sketches, "x.msh")
    assert os.listdir() == []


def test_outputs_that_are_refused(tmp_path):
    with pytest.raises(ArgumentError, match="name the output"):
        save_sketches([], "x.txt")
    (tmp_path / "precious").touch()
    with pytest.raises(ArgumentError, match="not empty"):
        save_sketches([], tmp_path)
