"""Mash's .msh files, which are Cap'n Proto messages."""

import errno
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from sshash_py.base.arrays import Words
from sshash_py.base.errors import Error, InputError, check_integer, note, warn
from sshash_py.formats.selection import Selection
from sshash_py.formats.sig import encodable
from sshash_py.io.streams import decode_text
from sshash_py.sketch.settings import AMINO_ACIDS, Settings, mash_hash_function
from sshash_py.sketch.sketch import Sketch, cut_to, label_of, length_of, origin_of, settings_of, tidy_sketch
from sshash_py.sketch.sources import Origin

MAX_MSH_BYTES = 1 << 34
# A molecule's alphabet, whether only the forward strand is hashed, and whether case is kept.
_ALPHABETS = {"dna": ("ACGT", False, False), "protein": (AMINO_ACIDS, True, False)}


_loading_schema = threading.Lock()


def _can_list_working_folder() -> bool:
    try:
        return os.access(os.getcwd(), os.R_OK)
    except OSError:
        return False


@contextmanager
def _plain_working_folder() -> Iterator[None]:
    """Cap'n Proto's parser fails in a folder that is deleted or unreadable, and prints a warning if PWD is stale."""
    with _loading_schema, ExitStack() as undo:
        if "PWD" in os.environ:
            undo.callback(os.putenv, "PWD", os.environ["PWD"])
            os.unsetenv("PWD")
        if not _can_list_working_folder():
            folder = os.open(os.curdir, getattr(os, "O_PATH", os.O_RDONLY))
            undo.callback(os.close, folder)
            undo.callback(os.fchdir, folder)
            os.chdir(os.sep)
        yield


@cache
def _schema() -> Any:
    with _plain_working_folder():
        import capnp

        return capnp.load(os.path.join(os.path.dirname(__file__), "mash.capnp"))


def _text(data: bytes) -> str:
    return decode_text(bytes(data).removesuffix(b"\0"))


def _words(values: Any) -> Words:
    return np.fromiter(values, np.uint64, len(values))


def _settings(message: Any) -> Settings:
    alphabet = (_text(message.alphabet) or "ACGT", message.forwardOnly, message.keepsCase)
    unusual = f"alphabet:{'n' * message.forwardOnly}{'Z' * message.keepsCase}:{alphabet[0]}"
    molecule = next((name for name, known in _ALPHABETS.items() if known == alphabet), unusual)
    k, num = check_integer("k", message.k, 1, 32), check_integer("the sketch size", message.num, 1)
    return Settings(k, None, num, message.seed, molecule, mash_hash_function(len(alphabet[0]), k))


def _sketches(message: Any, source: str, selection: Selection) -> list[Sketch]:
    settings, sketches, unordered_counts = _settings(message), [], False
    for item in message.otherSeedSketches.items or message.usualSeedSketches.items:
        name = _text(item.name)
        if not selection.wants(settings.k, settings.molecule, name):
            continue
        hashes = _words(item.wideHashes if settings.hash_bits == 64 else item.narrowHashes)
        counts = _words(item.counts) if item.countsInHashOrder else None
        unordered_counts |= counts is None and len(item.counts) > 0
        origin = Origin(name, "", _text(item.comment), min(item.length or item.shortLength, 2**63 - 1))
        sketches.append(tidy_sketch(settings, hashes, counts, origin))
    if unordered_counts:
        note(f"{source}: its counts are left out, because Mash did not store which hash each belongs to")
    return sketches


def _sketches_or_fault(data: bytes, source: str, selection: Selection) -> list[Sketch] | str:
    """The repr of a damaged message aborts the process, so no traceback may hold on to this frame."""
    schema = _schema()
    import capnp

    try:
        # The default limit of 64 MiB refuses real databases; none at all lets shared pointers multiply the work.
        with schema.SketchFile.from_bytes(data, traversal_limit_in_words=len(data) // 2 + 64) as message:
            return _sketches(message, source, selection)
    except (capnp.KjException, ValueError) as error:
        return str(getattr(error, "description", error)).partition("\n")[0].rpartition("; ")[2]


def _is_lack_of_memory(fault: str) -> bool:
    return any(sign in fault for sign in ("bad_alloc", "calloc", os.strerror(errno.ENOMEM)))


def read_msh(data: bytes, source: str, selection: Selection) -> list[Sketch]:
    result = _sketches_or_fault(data, source, selection)
    if isinstance(result, str):
        if _is_lack_of_memory(result):
            raise MemoryError(f"{source}: there is too little memory to read it")
        raise InputError(f"{source}: the Mash sketch file is cut short or damaged ({result})")
    return result


def _common_settings(sketches: Sequence[Sketch], output: str) -> Settings:
    """The bottom-n settings that every sketch can be brought to."""
    kinds = {replace(settings_of(sketch), scaled=None, num=1) for sketch in sketches}
    if len(kinds) != 1:
        raise InputError(f"{output}: a .msh file holds one or more sketches of one k, molecule, seed and hash")
    (settings,) = kinds
    if settings.k > 32 or not (settings.molecule in _ALPHABETS or settings.molecule.startswith("alphabet:")):
        raise InputError(f"{output}: Mash has only DNA and protein sketches with k up to 32; use .zip or .sig")
    if settings.hash_function != (wanted := mash_hash_function(settings.alphabet_size, settings.k)):
        raise InputError(
            f"{output}: at k={settings.k} Mash hashes with {wanted}, and these sketches have "
            f"{settings.hash_function}; sketch the sequences again with --num"
        )
    # A FracMinHash sketch of n hashes is also its set's bottom-n sketch.
    num = min(sketch.num or len(sketch) for sketch in sketches)
    if not num:
        raise InputError(f"{output}: an empty FracMinHash sketch cannot become a MinHash sketch")
    if any(sketch.num != num for sketch in sketches):
        warn(f"{output}: a .msh file holds MinHash sketches of one size, so each is cut to its {num:,} smallest hashes")
    return replace(settings, num=num)


def msh_bytes(sketches: Sequence[Sketch], output: str) -> bytes:
    try:
        return _serialized(sketches, output)
    except Exception as error:
        if isinstance(error, Error) or not _is_lack_of_memory(str(error)):
            raise
    raise MemoryError(f"{output}: there is too little memory to write it")


def _serialized(sketches: Sequence[Sketch], output: str) -> bytes:
    settings = _common_settings(sketches, output)
    if settings.molecule in _ALPHABETS:
        letters, forward_only, keeps_case = _ALPHABETS[settings.molecule]
    else:
        _, flags, letters = settings.molecule.split(":", 2)
        forward_only, keeps_case = "n" in flags, "Z" in flags
    message = _schema().SketchFile.new_message(
        k=settings.k, num=settings.num, seed=settings.seed, wholeFiles=True, forwardOnly=forward_only
    )
    message.keepsCase, message.alphabet = keeps_case, letters.encode() + b"\0"
    message.init("loci")
    holder = message.init("usualSeedSketches" if settings.seed == 42 else "otherSeedSketches")
    for item, whole in zip(holder.init("items", len(sketches)), sketches, strict=True):
        sketch = cut_to(whole, settings)
        item.name, item.comment = (
            encodable(text).encode() + b"\0" for text in (label_of(whole), origin_of(whole).comment)
        )
        item.length = min(length_of(whole), 2**63 - 1)
        setattr(item, "wideHashes" if settings.hash_bits == 64 else "narrowHashes", sketch.hashes.tolist())
        if sketch.abundances is not None:
            if int(sketch.abundances.max(initial=0)) >> 32:
                raise InputError(f"{output}: {label_of(whole)!r} has an abundance too large for a .msh file")
            item.counts, item.countsInHashOrder = sketch.abundances.tolist(), True
    data: bytes = message.to_bytes()
    return data
