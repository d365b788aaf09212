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
    return done.stdout.split()


@pytest.fixture(scope="module")
def digest(tmp_path_factory):
    return check(tmp_path_factory.mktemp("kernels"), "cc")[-1]


def test_under_the_sanitizers(tmp_path, digest):
    assert check(tmp_path, "gcc", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")[-1] == digest


def test_with_clang(tmp_path, digest):
    assert check(tmp_path, "clang")[-1] == digest


@x86_only
def test_on_aarch64(tmp_path, digest):
    words = check(tmp_path, "aarch64-linux-gnu-gcc", "-static", runner=[program("qemu-aarch64")])
    assert (words[0], words[-1]) == ("portable", digest)


@x86_only
def test_on_a_cpu_without_avx2(tmp_path, digest):
    words = check(tmp_path, "cc", runner=[program("qemu-x86_64"), "-cpu", "Nehalem"])
    assert (words[0], words[-1]) == ("portable", digest)


def test_both_kernels_write_the_same_files(tmp_path):
    portable = os.environ | {"SSHASH_PY_KERNELS": "portable"}
    assert "portable kernels" in cli("--version", env=portable).out
    for command, suffix in (("build", "kdict"), ("sketch", "zip")):
        cli(command, *EXAMPLES, "-o", f"best.{suffix}")
        cli(command, *EXAMPLES, "-o", f"portable.{suffix}", env=portable)
        assert (tmp_path / f"best.{suffix}").read_bytes() == (tmp_path / f"portable.{suffix}").read_bytes()
