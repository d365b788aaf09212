"""What the reader asks of a parser."""

from typing import NamedTuple


class ParseRequest(NamedTuple):
    overlap: int
    """The letters to repeat where a record is split."""
    ks: tuple[int, ...]
    """The lengths of the windows that the caller will take, if any."""
    block_bytes: int
    """About how much input makes a chunk."""
    split_letters: int | None
    """A record with more letters than this may be split. With None, none is."""
    keep_text: bool
    """Whether to fill `Chunk.text`, for a caller that copies records."""
    wants_counts: bool
    """Whether the caller may use `Chunk.counts`."""
    collates: bool = False
    """Whether the mates in BAM and SAM are brought together, for a caller that takes them as pairs."""
    check_mates: bool = True
    """If not, a first mate and the second mate that follows it are a pair whatever their names."""
    threads: int = 1
    """How many may parse at once. The chunks do not depend on it."""
