"""sourmash's JSON: signatures (.sig) and LCA databases (.lca.json)."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from sshash_py.base.arrays import Words, unsigned
from sshash_py.base.errors import Error, InputError, check_choice, check_integer, warn
from sshash_py.base.machine import require_memory
from sshash_py.formats.numbers import is_ascending, lift_arrays
from sshash_py.formats.selection import Selection, Stored
from sshash_py.io.streams import Stream, decode_text
from sshash_py.sketch.settings import MAX_K, MAX_NUM, MAX_SCALED, MOLECULES, Settings
from sshash_py.sketch.sketch import Sketch, label_of, make_sketch, settings_of, tidy_sketch
from sshash_py.sketch.sources import Origin

MAX_JSON_BYTES = 1 << 30
Lineages = dict[str, dict[str, tuple[str, ...]]]
"""For each LCA database that was read, the lineage of each sketch's name."""

KNOWN_MOLECULES = (*MOLECULES, "skipm1n3", "skipm2n3")
_RESIDUE_MOLECULES = ("protein", "dayhoff", "hp")
# What orjson needs: for its own tree and for Python's objects, and for a buffer that grows by doubling.
_PARSING_BYTES_PER_BYTE = 16
_WRITING_BYTES_PER_NUMBER = 64
_HASH_FUNCTIONS = ("0.murmur64", "0.murmur64-low32", "0.murmur32")


@contextmanager
def malformed(place: str) -> Iterator[None]:
    """Turn whatever goes wrong while picking JSON apart into an error that names the place."""
    try:
        yield
    except MemoryError:
        raise
    except KeyError as error:
        raise InputError(f"{place}: the field {error} is missing") from None
    except (Error, TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        cause = error if isinstance(error, Error) else f"a field has the wrong type ({error})"
        raise InputError(f"{place}: {cause}") from None


def as_utf8(data: bytes, source: str) -> bytes:
    """Bytes that are not UTF-8 are read as Latin-1, with a warning. The text around them stays as it is."""
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        warn(f"{source}, byte {error.start + 1:,}: some text is not UTF-8 and is read as Latin-1; names may look wrong")
        return re.sub(rb"[\x80-\xff]+", lambda letters: decode_text(letters[0]).encode(), data)
    return data


def _parse_whole(data: bytes, source: str) -> Any:
    require_memory(_PARSING_BYTES_PER_BYTE * len(data), f"parse {source}")
    try:
        return orjson.loads(as_utf8(data, source))
    except SystemError as error:
        if isinstance(error.__cause__, MemoryError):
            raise error.__cause__ from None
        raise
    except orjson.JSONDecodeError as error:
        if "memory" in error.msg.lower():
            raise MemoryError(f"{source}: there is too little memory to parse {len(data):,} bytes of JSON") from None
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{source}, {place}: the JSON is cut short or malformed ({error.msg})") from None


def parse_plain_signatures(data: bytes, source: str) -> Any:
    """The document with its hashes and abundances as arrays, or None unless it is signatures in faultless UTF-8."""
    if (lifted := lift_arrays(data)) is None or not lifted[1]:
        return None
    text, arrays = lifted
    try:
        text.decode()
        document = _parse_whole(text, source)
        for record in [document] if isinstance(document, dict) else document:
            for fields in record["signatures"]:
                for key in ("mins", "abundances"):
                    if fields.get(key) is not None:
                        fields[key] = arrays[fields[key]]
    except (ValueError, TypeError, LookupError, AttributeError):
        return None
    return document


def parse_json(data: bytes, source: str) -> Any:
    return parse_plain_signatures(data, source) or _parse_whole(data, source)


def read_json(stream: Stream) -> Any:
    return parse_json(stream.read_all(MAX_JSON_BYTES), stream.name)


@lru_cache(typed=True)
def _k_and_molecule(stored_k: object, molecule: str) -> tuple[int, str]:
    molecule = check_choice("molecule", molecule.lower(), KNOWN_MOLECULES)
    k = check_integer("ksize", stored_k, 1, 3 * MAX_K)
    if molecule not in _RESIDUE_MOLECULES:
        return k, molecule
    if k % 3:
        raise InputError(f"the ksize of a {molecule} sketch must be a multiple of 3, not {k}")
    return k // 3, molecule


@lru_cache
def _likely_scaled(max_hash: int, function: str) -> int:
    """Among 32-bit hashes many values of `scaled` have one `max_hash`, and the roundest of them is taken."""
    if function == "murmur64":
        return round(2.0**64 / max_hash)
    lowest, highest = 2**32 // (max_hash + 1) + 1, 2**32 // max_hash
    for digits in range(9, -1, -1):
        if (rounded := highest - highest % 10**digits) >= lowest:
            return min(rounded, MAX_SCALED)
    return round(2.0**32 / max_hash)


def _scaled(stated: object, max_hash: int, function: str) -> int:
    """Our own field `scaled` counts only while it agrees with `max_hash`, which other programs may change."""
    if type(stated) is int and 1 <= stated <= MAX_SCALED:
        kept_below = Settings(k=1, scaled=stated, num=None, hash_function=function).max_hash
        if kept_below == max_hash:
            return stated
    return check_integer("scaled", _likely_scaled(max_hash, function), 1, MAX_SCALED)


def _text(record: dict[str, Any], field: str) -> str:
    value = record.get(field) or ""
    if not isinstance(value, str):
        raise InputError(f"the {field} must be text, not {value!r:.40}")
    return value


@lru_cache(typed=True)
def _settings(k: int, molecule: str, function: str, max_hash: object, size: object, seed: object) -> Settings:
    """`size` is `num` where `max_hash` is 0, and otherwise our own field `scaled`."""
    scaled = num = None
    if largest := check_integer("max_hash", max_hash, 0, 2**64 - 1):
        scaled = _scaled(size, largest, function)
    else:
        num = check_integer("num", size, 1, MAX_NUM)
    seed = check_integer("seed", seed, 0, 2**32 - 1)
    return Settings(k=k, scaled=scaled, num=num, seed=seed, molecule=molecule, hash_function=function)


def _words(values: object, what: str) -> Words:
    return values if isinstance(values, np.ndarray) else unsigned(values, what)


def _sketch(fields: dict[str, Any], k: int, molecule: str, function: str, origin: Origin) -> Sketch:
    # Old files give a huge num beside max_hash, and max_hash itself may be off by one.
    max_hash, stated_scaled = fields.get("max_hash", 0), fields.get("scaled")
    size = fields["num"] if max_hash == 0 else stated_scaled if isinstance(stated_scaled, int) else None
    settings = _settings(k, molecule, function, max_hash, size, fields["seed"])
    abundances = None if fields.get("abundances") is None else _words(fields["abundances"], "abundances")
    hashes = _words(fields["mins"], "mins")
    is_flat_and_scaled = abundances is None and settings.scaled and len(hashes)
    if is_flat_and_scaled and is_ascending(hashes) and int(hashes[-1]) <= settings.max_hash:
        return make_sketch(settings, hashes, None, origin)
    return tidy_sketch(settings, hashes, abundances, origin)


def parse_signatures(document: Any, source: str, selection: Selection) -> Iterator[Stored]:
    records = [document] if isinstance(document, dict) else document
    if not isinstance(records, list) or not all(isinstance(r, dict) and "signatures" in r for r in records):
        raise InputError(f"{source}: it is JSON, but not sourmash signatures")
    for number, record in enumerate(records, 1):
        with malformed(f"{source}, signature {number}"):
            origin = Origin(_text(record, "name"), _text(record, "filename"))
            function = check_choice("hash_function", record["hash_function"], _HASH_FUNCTIONS)[2:]
            sketches = []
            for fields in record["signatures"]:
                if not selection.wants_molecule(fields["molecule"]):
                    continue
                k, molecule = _k_and_molecule(fields["ksize"], fields["molecule"])
                if selection.wants(k, molecule, origin.name or origin.filename):
                    sketches.append(
                        Stored(_sketch(fields, k, molecule, function, origin), str(fields.get("md5sum") or ""))
                    )
        yield from sketches


def is_sbt(document: Any) -> bool:
    return isinstance(document, dict) and "version" in document and "nodes" in document


def sbt_leaves(document: Any, source: str) -> list[str]:
    """The paths of the files that hold an SBT's sketches, relative to the folder of its description."""
    with malformed(source):
        storage = document.get("storage", {"backend": "FSStorage", "args": {"path": ""}})
        if "path" not in storage["args"]:
            raise InputError(f"the SBT keeps its sketches in {storage['backend']}, and only files can be read")
        nodes = document.get("signatures") or document.get("leaves") or document["nodes"]
        leaves = [node for node in nodes.values() if node and not node["name"].startswith("internal.")]
        return [posixpath.join(storage["args"]["path"], leaf["filename"]) for leaf in leaves]


def add_lineage(lineages: Lineages, source: str, name: str, lineage: tuple[str, ...]) -> None:
    """A second lineage for one name is kept apart from the first, so that the clash shows when they are joined."""
    if lineages.setdefault(source, {}).setdefault(name, lineage) != lineage:
        lineages.setdefault(f"{source} (another sketch of that name)", {})[name] = lineage


def is_lca(document: Any) -> bool:
    return isinstance(document, dict) and document.get("type") == "sourmash_lca"


def parse_lca(document: Any, source: str, selection: Selection, lineages: Lineages) -> list[Sketch]:
    """Rebuild the sketches from their inverted index. Their lineages are added to `lineages`, by name."""
    with malformed(source):
        k, molecule = _k_and_molecule(int(document["ksize"]), document.get("moltype", "DNA"))
        settings = Settings(k, check_integer("scaled", int(document["scaled"]), 1, MAX_SCALED), None, 42, molecule)
        hashes = defaultdict(list)
        for value, owners in document["hashval_to_idx"].items():
            for owner in owners:
                hashes[owner].append(int(value))
        sketches = []
        for ident, owner in sorted(document["ident_to_idx"].items(), key=lambda item: item[1]):
            name = _text(document["ident_to_name"], ident) or ident
            if not selection.wants(k, molecule, name):
                continue
            sketches.append(tidy_sketch(settings, unsigned(hashes[owner], "hashes"), None, Origin(name)))
            if (lineage_id := document["idx_to_lid"].get(str(owner))) is not None:
                lineage = tuple(str(item[1] or "") for item in document["lid_to_lineage"][str(lineage_id)])
                add_lineage(lineages, source, name, lineage)
        return sketches


def molecule_name(sketch: Sketch) -> str:
    return "DNA" if sketch.molecule == "dna" else sketch.molecule


def encodable(text: str) -> str:
    """A path that is not UTF-8 reaches us with surrogates, which no file format takes."""
    return text if text.isascii() else text.encode("utf-8", "replace").decode()


def require_memory_for_json(sketch: Sketch) -> None:
    """A sketch's md5 is made of JSON too."""
    num_numbers = len(sketch) if sketch.abundances is None else 2 * len(sketch)
    require_memory(_WRITING_BYTES_PER_NUMBER * num_numbers, "write a sketch")


def signature_json(sketch: Sketch, md5: str) -> bytes:
    """One record, with its keys in sourmash's order."""
    if sketch.molecule not in KNOWN_MOLECULES:
        raise InputError(f"{label_of(sketch)!r} has one of Mash's own alphabets, which only .msh can hold")
    max_hash = settings_of(sketch).max_hash if sketch.scaled else 0
    fields: dict[str, object] = {
        "num": sketch.num or 0,
        "ksize": settings_of(sketch).stored_k,
        "seed": sketch.seed,
        "max_hash": max_hash,
        "mins": np.ascontiguousarray(sketch.hashes),
        "md5sum": md5,
    }
    if sketch.abundances is not None:
        fields["abundances"] = np.ascontiguousarray(sketch.abundances)
    fields["molecule"] = molecule_name(sketch)
    if sketch.scaled and _likely_scaled(max_hash, sketch.hash_function) != sketch.scaled:
        fields["scaled"] = sketch.scaled
    record = {
        "class": "sourmash_signature",
        "email": "",
        "hash_function": f"0.{sketch.hash_function}",
        "filename": encodable(sketch.filename),
        **({"name": encodable(sketch.name)} if sketch.name else {}),
        "license": "CC0",
        "signatures": [fields],
        "version": 0.4,
    }
    return orjson.dumps(record, option=orjson.OPT_SERIALIZE_NUMPY)


def signature_file(records: Iterable[bytes]) -> Iterator[bytes]:
    """The pieces of a .sig file, which is refused if it would be too large to read back."""
    size = 1
    yield b"["
    for record in records:
        yield b"," + record if size > 1 else record
        if (size := size + len(record) + 1) > MAX_JSON_BYTES:
            raise InputError("a .sig file holds at most 1 GiB of JSON; use .zip, or a higher scaled")
    yield b"]"
