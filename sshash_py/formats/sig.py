"""sourmash's JSON: signatures (.sig) and LCA databases (.lca.json)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import orjson

from sshash_py._arrays import unsigned
from sshash_py._errors import Error, InputError, check_choice, check_integer
from sshash_py.formats.selection import Selection
from sshash_py.io.streams import Stream, decode_text
from sshash_py.sketch.settings import MAX_K, MAX_NUM, MAX_SCALED, MOLECULES, Settings
from sshash_py.sketch.sketch import Sketch
from sshash_py.sketch.sources import Origin

MAX_JSON_BYTES = 1 << 30
Lineages = dict[str, tuple[str, ...]]

_MOLECULES = (*MOLECULES, "skipm1n3", "skipm2n3")
_HASH_FUNCTIONS = ("0.murmur64", "0.murmur64-low32", "0.murmur32")


@contextmanager
def malformed(place: str) -> Iterator[None]:
    """Turn whatever goes wrong while picking JSON apart into an error that names the place."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{place}: the field {error} is missing") from None
    except (Error, TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        cause = error if isinstance(error, Error) else f"a field has the wrong type ({error})"
        raise InputError(f"{place}: {cause}") from None


def read_json(stream: Stream) -> Any:
    data = stream.read_all(MAX_JSON_BYTES)
    try:
        return orjson.loads(data if data.isascii() else decode_text(data))
    except orjson.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{stream.name}, {place}: the JSON is cut short or malformed ({error.msg})") from None


def _k_and_molecule(stored_k: object, molecule: str) -> tuple[int, str]:
    molecule = check_choice("molecule", molecule.lower(), _MOLECULES)
    k = check_integer("ksize", stored_k, 1, 3 * MAX_K)
    if molecule != "dna" and k % 3:
        raise InputError(f"the ksize of a {molecule} sketch must be a multiple of 3, not {k}")
    return k if molecule == "dna" else k // 3, molecule


def _text(record: dict[str, Any], field: str) -> str:
    value = record.get(field) or ""
    if not isinstance(value, str):
        raise InputError(f"the {field} must be text, not {value!r:.40}")
    return value


def _sketch(fields: dict[str, Any], k: int, molecule: str, function: str, origin: Origin) -> Sketch:
    scaled = num = None
    # Old files give a huge num beside max_hash, and max_hash itself may be off by one.
    if max_hash := check_integer("max_hash", fields.get("max_hash", 0), 0, 2**64 - 1):
        scaled = check_integer("scaled", round(2.0 ** (64 if function == "murmur64" else 32) / max_hash), 1, MAX_SCALED)
    else:
        num = check_integer("num", fields["num"], 1, MAX_NUM)
    seed = check_integer("seed", fields["seed"], 0, 2**32 - 1)
    abundances = None if fields.get("abundances") is None else unsigned(fields["abundances"], "abundances")
    settings = Settings(k, scaled, num, seed, molecule, function)
    return Sketch._tidy(settings, unsigned(fields["mins"], "mins"), abundances, origin)


def parse_signatures(document: Any, source: str, selection: Selection) -> Iterator[Sketch]:
    records = [document] if isinstance(document, dict) else document
    if not isinstance(records, list) or not all(isinstance(r, dict) and "signatures" in r for r in records):
        raise InputError(f"{source}: it is JSON, but not sourmash signatures")
    for number, record in enumerate(records, 1):
        with malformed(f"{source}, signature {number}"):
            origin = Origin(_text(record, "name"), _text(record, "filename"))
            function = check_choice("hash_function", record["hash_function"], _HASH_FUNCTIONS)[2:]
            sketches = []
            for fields in record["signatures"]:
                k, molecule = _k_and_molecule(fields["ksize"], fields["molecule"])
                if selection.wants(k, molecule, origin.name or origin.filename):
                    sketches.append(_sketch(fields, k, molecule, function, origin))
        yield from sketches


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
            sketches.append(Sketch._tidy(settings, unsigned(hashes[owner], "hashes"), None, Origin(name)))
            if (lineage_id := document["idx_to_lid"].get(str(owner))) is not None:
                lineages[name] = tuple(str(item[1] or "") for item in document["lid_to_lineage"][str(lineage_id)])
        return sketches


def molecule_name(sketch: Sketch) -> str:
    return "DNA" if sketch.molecule == "dna" else sketch.molecule


def encodable(text: str) -> str:
    """A path that is not UTF-8 reaches us with surrogates, which no file format takes."""
    return text if text.isascii() else text.encode("utf-8", "replace").decode()


def signature_json(sketch: Sketch, md5: str) -> bytes:
    """One record, with its keys in sourmash's order."""
    if sketch.molecule not in _MOLECULES:
        raise InputError(f"{sketch._label!r} has one of Mash's own alphabets, which only .msh can hold")
    fields: dict[str, object] = {
        "num": sketch.num or 0,
        "ksize": sketch._settings.stored_k,
        "seed": sketch.seed,
        "max_hash": sketch._settings.max_hash if sketch.scaled else 0,
        "mins": np.ascontiguousarray(sketch.hashes),
        "md5sum": md5,
    }
    if sketch.abundances is not None:
        fields["abundances"] = np.ascontiguousarray(sketch.abundances)
    fields["molecule"] = molecule_name(sketch)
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
        yield b"," * (size > 1) + record
        if (size := size + len(record) + 1) > MAX_JSON_BYTES:
            raise InputError("a .sig file holds at most 1 GiB of JSON; use .zip, or a higher scaled")
    yield b"]"
