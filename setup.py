from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

HEADERS = sorted(map(str, Path("csrc").glob("*.h")))
KERNELS = sorted(map(str, Path("csrc").glob("*.c")))
SHARED = "sshash_py._cython"  # Cython's support code, compiled once for all modules.
DIRECTIVES = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True}
DIRECTIVES |= {"initializedcheck": False, "embedsignature": True, "auto_pickle": False}


def extension(source: Path) -> Extension:
    sources = [str(source), *(KERNELS if source.stem == "_kernels" else [])]
    name = ".".join(source.with_suffix("").parts)
    return Extension(name, sources, ["csrc"], depends=HEADERS, extra_compile_args=["-O3", "-g0", "-Wall"])


modules = [extension(source) for source in sorted(Path("sshash_py").rglob("*.pyx"))]
modules.append(Extension(SHARED, ["build/cython/_cython.c"], extra_compile_args=["-O2", "-g0"]))
modules = cythonize(
    modules, build_dir="build/cython", compiler_directives=DIRECTIVES, shared_utility_qualified_name=SHARED
)
setup(ext_modules=modules, options={"build_ext": {"parallel": True}})
