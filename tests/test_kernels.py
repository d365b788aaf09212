"""The C kernels against their portable twins, with every compiler and CPU that is at hand."""

import os
import platform
import sys

import pytest

from sshash_py.native import kernels

from support import EXAMPLES, ROOT, cli, peer

CHECK = ROOT / "tests/native/check_kernels.c"
STRICT = ["-std=c11", "-O2", "-Wall", "-Wextra", "-Wpedantic", "-Werror", f"-I{ROOT / 'csrc'}"]
x86_only = pytest.mark.skipif(platform.machine() != "x86_64", reason="emulates other CPUs from x86-64")


def printed_digests(*command):
    """For each kind of kernels that the CPU runs, the digest of its results."""
    return dict(line.split() for line in peer(*command).splitlines())


def compiled(folder, compiler, *flags):
    peer(compiler, *STRICT, *flags, *sorted((ROOT / "csrc").glob("*.c")), CHECK, "-o", folder / "check")
    return folder / "check"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The command that checks the very kernels that were installed. Their module can be loaded only into Python."""
    library = tmp_path_factory.mktemp("kernels") / "check.so"
    sanitizers = ["-fsanitize=address,undefined"] if "ASAN_OPTIONS" in os.environ else []
    peer("cc", *STRICT, *sanitizers, "-shared", "-fPIC", CHECK, kernels.__file__, "-o", library)
    return [sys.executable, "-S", "-c", f"import ctypes; ctypes.CDLL({str(library)!r}).main()"]


@pytest.fixture(scope="module")
def digests(installed):
    return printed_digests(*installed)


def test_the_installed_kernels_equal_their_twins(digests):
    """`make test-sanitized` runs this on kernels that were built with the sanitizers."""
    assert len(set(digests.values())) == 1


def test_with_clang(tmp_path, digests):
    assert printed_digests(compiled(tmp_path, "clang")) == digests


@x86_only
def test_on_aarch64(tmp_path, digests):
    check = compiled(tmp_path, "aarch64-linux-gnu-gcc", "-static")
    assert printed_digests("qemu-aarch64", check) == {"neon": digests["sse"]}


@x86_only
@pytest.mark.parametrize(("cpu", "kind"), [("Nehalem", "sse"), ("core2duo", "portable")])
def test_on_older_x86(cpu, kind, installed, digests):
    assert printed_digests("qemu-x86_64", "-cpu", cpu, *installed) == {kind: digests["sse"]}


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
