"""The C kernels against their portable twins, with every compiler and CPU that is at hand."""

import os
import platform
import subprocess

import pytest

from support import EXAMPLES, ROOT, cli, peer, program

SOURCES = [*sorted((ROOT / "csrc").glob("*.c")), ROOT / "tests/native/check_kernels.c"]
STRICT = ["-std=c11", "-O2", "-Wall", "-Wextra", "-Wpedantic", "-Werror", f"-I{ROOT / 'csrc'}"]
x86_only = pytest.mark.skipif(platform.machine() != "x86_64", reason="emulates other CPUs from x86-64")


def check(folder, compiler, *flags, runner=()):
    peer(compiler, *STRICT, *flags, *SOURCES, "-o", folder / "check")
    done = subprocess.run([*runner, folder / "check"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return dict(line.split() for line in done.stdout.splitlines())


@pytest.fixture(scope="module")
def digests(tmp_path_factory):
    """For each kind of kernels that this machine runs, the digest of its results."""
    return check(tmp_path_factory.mktemp("kernels"), "cc")


def test_under_the_sanitizers(tmp_path, digests):
    assert check(tmp_path, "gcc", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all") == digests


def test_with_clang(tmp_path, digests):
    assert check(tmp_path, "clang") == digests


@x86_only
def test_on_aarch64(tmp_path, digests):
    found = check(tmp_path, "aarch64-linux-gnu-gcc", "-static", runner=[program("qemu-aarch64")])
    assert found == {"neon": digests["sse"]}


@x86_only
def test_on_older_x86(tmp_path, digests):
    assert check(tmp_path, "cc", runner=[program("qemu-x86_64"), "-cpu", "Nehalem"]) == {"sse": digests["sse"]}
    assert peer("qemu-x86_64", "-cpu", "core2duo", tmp_path / "check").split() == ["portable", digests["sse"]]


@pytest.mark.parametrize("kind", ["portable", "sse" if platform.machine() == "x86_64" else "neon"])
def test_every_kind_writes_the_same_files(kind, tmp_path):
    chosen = os.environ | {"SSHASH_PY_KERNELS": kind}
    assert f"{kind} kernels" in cli("--version", env=chosen).out
    for command, suffix in (("build", "kdict"), ("sketch", "zip")):
        cli(command, *EXAMPLES, "-o", f"best.{suffix}")
        cli(command, *EXAMPLES, "-o", f"chosen.{suffix}", env=chosen)
        assert (tmp_path / f"best.{suffix}").read_bytes() == (tmp_path / f"chosen.{suffix}").read_bytes()


def test_a_kind_that_the_cpu_lacks_is_pointed_out():
    done = cli("--version", env=os.environ | {"SSHASH_PY_KERNELS": "mmx"})
    assert "SSHASH_PY_KERNELS=mmx is not used" in done.err
