import os
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

HEADERS = sorted(map(str, Path("csrc").glob("*.h")))
KERNELS = sorted(map(str, Path("csrc").glob("*.c")))
IS_SANITIZED = "-fsanitize" in os.environ.get("CFLAGS", "")
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
    # Plain built-in functions take less C than Cython's own kind, and these signatures let stubtest check them.
    "binding": False,
    "embedsignature": True,
    "embedsignature.format": "clinic",
    "optimize.unpack_method_calls": False,
}
SHARED = "sshash_py.native.cython_support"  # Cython's support code, compiled once for all modules.

# Most modules take whole arrays, so their handling of Python objects need not be fast, and compiling it lightly
# halves their time. These are the modules that handle an object for each k-mer or read.
PER_OBJECT_MODULES = (".lookup", ".gathering")
SHORTCUTS = ("PYLONG_INTERNALS", "PYLIST_INTERNALS", "UNICODE_INTERNALS", "DICT_VERSIONS", "TYPE_SLOTS")
NO_SHORTCUTS = [*((f"CYTHON_USE_{name}", "0") for name in SHORTCUTS), ("CYTHON_FAST_THREAD_STATE", "0")]
# Comments in Cython's output, and what takes their place. A Cython that lacks them only builds more slowly.
LIGHTER_C = {
    # Our own code follows. It drops references by a call, and not by inline code at every exit.
    "/* #### Code section: module_code ### */": "#undef Py_DECREF\n#undef Py_XDECREF\n"
    "#define Py_DECREF(o) Py_DecRef((PyObject *)(o))\n#define Py_XDECREF(o) Py_DECREF(o)",
    # The module's start-up follows, and the helpers for arguments and errors.
    "/* #### Code section: module_exttypes ### */": '#ifndef __clang__\n#pragma GCC optimize("O0")\n#endif',
}


def extension(name: str, sources: list[str], level: str) -> Extension:
    flags = ["-Wall", "-fwrapv"] + ([] if IS_SANITIZED else [level, "-g0"])
    return Extension(name, sources, ["csrc"], depends=HEADERS, extra_compile_args=flags)


def lighten(module: Extension) -> None:
    module.define_macros = NO_SHORTCUTS
    generated = Path(module.sources[0])
    text = lighter = generated.read_text("utf-8")
    for comment, code in LIGHTER_C.items():
        lighter = lighter.replace(comment, code)
    if lighter != text:
        generated.write_text(lighter, "utf-8")


class BuildExtensions(build_ext):
    """Runs Cython only when the extensions are built, and not each time that pip asks for metadata."""

    def build_extensions(self) -> None:
        from Cython.Build import cythonize

        translated = cythonize(
            self.extensions,
            build_dir="build/cython",
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
            nthreads=min(os.cpu_count() or 1, 8),
        )
        by_name = {module.name: module for module in translated}
        for module in self.extensions:
            module.sources, module.depends = by_name[module.name].sources, by_name[module.name].depends
            if not module.name.endswith((*PER_OBJECT_MODULES, SHARED)):
                lighten(module)
        # The largest start first, so that no core is left alone with one at the end.
        self.extensions.sort(key=lambda module: (-len(module.sources), -os.path.getsize(module.sources[0])))
        self.parallel = True
        super().build_extensions()


if __name__ == "__main__":  # Cython's worker processes may import this file.
    modules = [extension(SHARED, ["build/cython/cython_support.c"], "-O1")]
    for source in sorted(Path("sshash_py").rglob("*.pyx")):
        kernels = KERNELS if source.stem == "kernels" else []
        modules.append(extension(".".join(source.with_suffix("").parts), [str(source), *kernels], "-O3"))
    setup(ext_modules=modules, cmdclass={"build_ext": BuildExtensions})
