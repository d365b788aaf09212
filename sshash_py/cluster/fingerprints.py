"""What was read from a path, by content, so that a cluster's worker can tell whether it reads the same.

Sizes, times and inode numbers cannot tell: two files may share them, and two machines may disagree on them.
"""

import os
import threading
from collections import defaultdict

from xxhash import xxh3_64

Digests = frozenset[tuple[str, int]]


class Fingerprint:
    """Running hashes of the bytes that a reader has read.

    Bytes that a reader with a narrower selection would skip go into a `part` of their own. That reader's
    digests are then a subset of these.
    """

    def __init__(self) -> None:
        self._parts: defaultdict[str, xxh3_64] = defaultdict(xxh3_64)

    def add(self, data: bytes | memoryview, part: str = "") -> None:
        self._parts[part].update(data)

    def digests(self) -> Digests:
        return frozenset((part, hasher.intdigest()) for part, hasher in self._parts.items())


class _Readings(threading.local):
    def __init__(self) -> None:
        self.by_path: dict[str, Digests] = {}


_readings = _Readings()


def record_reading(source: object, fingerprint: Fingerprint) -> None:
    """Note what this thread has just read from a source, if the source is a path."""
    if isinstance(source, str | os.PathLike):
        _readings.by_path[os.fspath(source)] = fingerprint.digests()


def last_reading(source: object) -> Digests | None:
    """What this thread found when it last read a path to its end."""
    return _readings.by_path.get(os.fspath(source)) if isinstance(source, str | os.PathLike) else None
