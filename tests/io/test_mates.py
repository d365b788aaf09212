"""Every pair of mates is checked by name, in two files and interleaved."""

from pathlib import Path

import pytest

from sshash_py import Dictionary, InputError

from support import dna

HOST = Dictionary.from_sequences([dna(100)])


@pytest.fixture(params=["two files", "interleaved"])
def run(request):
    def filtered(first_names, second_names, **options):
        first, second = ([f"@{name}\nACGT\n+\nIIII\n" for name in names] for names in (first_names, second_names))
        if request.param == "interleaved":
            Path("both").write_text("".join(map(str.__add__, first, second)))
            return HOST.filter("both", "o1", interleaved=True, discard=True, **options).num_written
        Path("1").write_text("".join(first))
        Path("2").write_text("".join(second))
        return HOST.filter(["1", "2"], ["o1", "o2"], discard=True, **options).num_written

    return filtered


@pytest.mark.parametrize(
    "templates",
    [
        ("r{}", "r{}"),
        ("", ""),
        ("r{}/1", "r{}/2"),
        ("r{}/1", "r{}/3"),
        ("r{}/2", "r{}/1"),
        ("r{}", "r{}/2"),
        ("r{}.1", "r{}/2"),
        ("SRR9.{}", "SRR9.{}.2"),
        ("SRR9.{}.1 length=4", "SRR9.{}.3 length=4"),
        ("r_{}_1", "r_{}_2"),
        ("r{}_R1", "r{}_R2"),
        ("r{}1", "r{}2"),
        ("r{}x", "r{}x2"),
        ("F:1:{}#G_AC/1", "F:1:{}#A_AC/2"),
        ("F:1:{}#0/1", "F:1:{}#0/2"),
        ("M:1:{} 1:N:0:ACGT", "M:1:{}\t2:Y:0:ACGA"),
        (" r{} one", "r{} two"),
    ],
)
def test_true_mates_pass(templates, run, tiny_parts):
    assert run(*([template.format(i) for i in range(25)] for template in templates)) == 25


@pytest.mark.parametrize(
    "names",
    [
        ("N:1:1958", "N:1:19581"),
        ("r1/1", "r2/2"),
        ("r/1", "r/4"),
        ("r", ""),
        ("HG2#1#read5/1", "HG2#1#read6/2"),
        ("F:1#ACGT/1", "F:2#ACGT/2"),
        ("a same", "b same"),
    ],
)
def test_other_names_are_refused(names, run):
    with pytest.raises(InputError, match=r"record 1 .* and .* are not mates.*--no-mate-check"):
        run(names[:1], names[1:])
    assert not Path("o1").exists()
    assert run(names[:1], names[1:], check_mates=False) == 1


@pytest.mark.parametrize("block_bytes", [30, 10**6])
@pytest.mark.parametrize("template", ["SRR9.{}", "read{}", "r_{}", "SRR9.{}.1", "M:1:{}:7"])
def test_a_slip_of_one_pair_is_found_wherever_it_is(template, block_bytes, run, monkeypatch):
    monkeypatch.setattr("sshash_py.io.sequences.reader.BLOCK_BYTES", block_bytes)
    names = [template.format(i) for i in range(1, 14)]
    for at in range(len(names) - 1):
        first, second = names[: at + 1] + names[at + 2 :], names[:at] + names[at + 1 :]
        with pytest.raises(InputError, match=f"'{names[at]}'.* and .*'{names[at + 1]}'.* are not mates"):
            run(first, second)


def test_joined_runs_may_name_their_mates_differently(run):
    assert run(["a.7", "b.8.1", "c/1", "d_1"], ["a.7", "b.8.2", "c/2", "d_3"]) == 4
