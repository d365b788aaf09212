"""The header of BAM and SAM: reading it, and making the header of an output."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sshash_py.base.errors import InputError
from sshash_py.io.streams import Stream, decode_text

MAGIC = b"BAM\1"
_MAX_HEADER_BYTES = 1 << 28
_STEP_BYTES = 1 << 22
_SAM_HEAD_BYTES = 1 << 14
_PROGRAM_ID = b"@PG\tID:"


def _number(value: int) -> bytes:
    return value.to_bytes(4, "little")


class BamHeader(NamedTuple):
    text: bytes
    """The header's lines, as SAM spells them."""
    references: tuple[tuple[bytes, int], ...]
    """The name and length of each reference sequence."""
    is_from_sam: bool = False

    def __bytes__(self) -> bytes:
        listed = (_number(len(name) + 1) + name + b"\0" + _number(length) for name, length in self.references)
        return b"".join([MAGIC, _number(len(self.text)), self.text, _number(len(self.references)), *listed])

    @property
    def lines(self) -> list[bytes]:
        return self.text.rstrip(b"\0").splitlines()

    @property
    def reference_names(self) -> list[bytes]:
        return [name for name, _ in self.references]

    @property
    def read_groups(self) -> list[bytes]:
        return [line for line in self.lines if line.startswith(b"@RG")]

    @property
    def samples(self) -> list[str]:
        """The distinct barcodes of the read groups, or else their samples."""
        found = (re.search(rb"(barcode\d+)", line) or re.search(rb"\tSM:([^\t]+)", line) for line in self.read_groups)
        return list(dict.fromkeys(decode_text(each[1]) for each in found if each))

    def _states(self, order: bytes) -> bool:
        return re.match(rb"@HD[^\n]*\t(%s)\b" % order, self.text) is not None

    @property
    def groups_mates(self) -> bool:
        """Whether the records of a name are side by side, so that a mate which is not there will not come."""
        return self._states(rb"SO:queryname|GO:query") and not self.is_by_position

    @property
    def is_by_position(self) -> bool:
        return self._states(rb"SO:coordinate|GO:reference")

    def without_order(self) -> "BamHeader":
        """For records that are no longer sorted."""
        first, end, rest = self.text.partition(b"\n")
        if first.startswith(b"@HD"):
            first = re.sub(rb"\tSO:(coordinate|queryname)", b"\tSO:unsorted", first)
            first = re.sub(rb"\t(SS:[^\t]*|GO:reference)", b"", first)
        return self._replace(text=first + end + rest)


def read_in_steps(stream: Stream, size: int) -> bytes:
    """So that a damaged size takes no more memory than the data that is really there."""
    pieces = []
    while size > 0 and (piece := stream.read(min(size, _STEP_BYTES))):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)


def _too_large(stream: Stream) -> InputError:
    return InputError(f"{stream.name}: the header claims to be larger than the limit of 256 MiB")


def _bam_header(stream: Stream, taken: bytearray) -> BamHeader:
    def take(size: int) -> bytes:
        if len(taken) + size > _MAX_HEADER_BYTES:
            raise _too_large(stream)
        if len(piece := read_in_steps(stream, size)) < size:
            raise InputError(f"{stream.name}: the BAM header is cut short")
        taken.extend(piece)
        return piece

    def take_number() -> int:
        return int.from_bytes(take(4), "little")

    take(len(MAGIC))
    text, references = take(take_number()), []
    for _ in range(take_number()):
        if not (name_size := take_number()):
            raise InputError(f"{stream.name}: the BAM header lists a reference without a name, so it is damaged")
        references.append((take(name_size)[:-1], take_number()))
    return BamHeader(text, tuple(references))


def _sam_header(stream: Stream, taken: bytearray) -> BamHeader:
    size = _SAM_HEAD_BYTES
    while not (end := re.search(rb"(\A|\n)(?=[^@])", head := stream.peek(size))) and len(head) == size:
        if (size := 4 * size) > _MAX_HEADER_BYTES:
            raise _too_large(stream)
    taken.extend(stream.read(end.end() if end else len(head)))
    lines, references = bytes(taken).splitlines(), []
    for number, line in enumerate(lines, 1):
        if line.startswith(b"@SQ\t"):
            name, length = re.search(rb"\tSN:([^\t]+)", line), re.search(rb"\tLN:(\d{1,18})", line)
            if not (name and length):
                raise InputError(f"{stream.name}, line {number}: an @SQ line needs a name (SN) and a length (LN)")
            references.append((name[1], min(int(length[1]), 2**31 - 1)))
    return BamHeader(b"".join(line + b"\n" for line in lines), tuple(references), is_from_sam=True)


def read_header(stream: Stream, *, peek: bool = False) -> BamHeader:
    """Take the header off BAM or SAM, or with `peek` leave it there. Raises InputError if it is damaged."""
    taken = bytearray()
    header = (_bam_header if stream.peek(len(MAGIC)) == MAGIC else _sam_header)(stream, taken)
    if peek:
        stream.unread(bytes(taken))
    return header


def _identity(line: bytes) -> bytes:
    """What no two lines of a header may share."""
    if line.startswith(b"@HD"):
        return b"@HD"
    found = re.match(rb"(@RG|@PG|@SQ)(?:\t[^\t]*)*?(\t(?:ID|SN):[^\t]*)", line)
    return found[1] + found[2] if found else line


def _with_own_programs(header: BamHeader, earlier: dict[bytes, bytes], file_number: int) -> list[bytes]:
    """The header's lines. A program whose id stands for another in an earlier file gets the file's number after it."""
    lines, new_ids = header.lines, dict[bytes, bytes]()
    used = {*earlier, *map(_identity, lines)}

    def with_new_ids(line: bytes) -> bytes:
        if not line.startswith(b"@PG"):
            return line
        return re.sub(rb"(\t(?:ID|PP):)([^\t]*)", lambda field: field[1] + new_ids.get(field[2], field[2]), line)

    def clashes(line: bytes) -> bool:
        return _identity(line).startswith(_PROGRAM_ID) and earlier.get(_identity(line), line) != line

    # A new id changes the PP of the next program in the chain, which may then differ from its namesake in turn.
    while clashing := [line for line in map(with_new_ids, lines) if clashes(line)]:
        for identity in dict.fromkeys(map(_identity, clashing)):
            free = identity
            while free in used:
                free += b"-%d" % file_number
            used.add(free)
            new_ids[identity.removeprefix(_PROGRAM_ID)] = free.removeprefix(_PROGRAM_ID)
    return list(map(with_new_ids, lines))


def merge_headers(headers: Sequence[BamHeader]) -> BamHeader:
    """The header for the records of these files, one file after the other. That of one file is unchanged.

    Of read groups that have the same id, the first is kept. `check_covers` tells whether that loses anything.
    """
    if len(headers) == 1:
        return headers[0]
    lines: dict[bytes, bytes] = {}
    for number, header in enumerate(headers, 1):
        for line in _with_own_programs(header, lines, number):
            # One file may itself give two programs the same id, and both are kept as they are.
            is_namesake = line.startswith(b"@PG") and lines.get(_identity(line), line) != line
            lines.setdefault(b"\n" + line if is_namesake else _identity(line), line)
    ordered = sorted(lines.values(), key=lambda line: not line.startswith(b"@HD"))
    return BamHeader(b"".join(line + b"\n" for line in ordered), headers[0].references).without_order()


def check_covers(merged: BamHeader, header: BamHeader, source: str) -> None:
    """Raise InputError if the records of a file would mean something else under the merged header."""
    advice = "write it to a file of its own, or join the files with `samtools merge` first"
    if header.references != merged.references:
        raise InputError(f"{source}: it is aligned to other references than the first BAM file; {advice}")
    if not set(header.read_groups) <= set(merged.lines):
        raise InputError(f"{source}: its read groups do not fit the header that is being written; {advice}")
