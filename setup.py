import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

HEADERS = sorted(map(str, Path("csrc").glob("*.h")))
KERNELS = sorted(map(str, Path("csrc").glob("*.c")))
FLAGS = ["-Wall", "-fwrapv"] + ([] if "-fsanitize" in os.environ.get("CFLAGS", "") else ["-O3", "-g0"])
DIRECTIVES = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True}
DIRECTIVES |= {"initializedcheck": False, "auto_pickle": False}
SHARED = "sshash_py.native.cython_support"  # Cython's support code, compiled once for all modules.


def extension(source: Path) -> Extension:
    sources = [str(source), *(KERNELS if source.stem == "kernels" else [])]
    return Extension(
        ".".join(source.with_suffix("").parts), sources, ["csrc"], depends=HEADERS, extra_compile_args=FLAGS
    )


modules = [extension(source) for source in sorted(Path("sshash_py").rglob("*.pyx"))]
modules.append(Extension(SHARED, ["build/cython/cython_support.c"], extra_compile_args=FLAGS))
modules = cythonize(
    modules, build_dir="build/cython", compiler_directives=DIRECTIVES, shared_utility_qualified_name=SHARED
)
setup(ext_modules=modules, options={"build_ext": {"parallel": True}})
