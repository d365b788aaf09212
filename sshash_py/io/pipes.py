"""Reads or writes several pipes at once, so that the process at their other ends can never be left waiting.

One process may feed, or drain, both mates' pipes. It opens them in an order of its own and buffers as it
likes, so waiting on one pipe alone could wait for ever. What arrives early, or cannot leave yet, is put by.
"""

import os
import select
import stat
import threading
import weakref
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sshash_py.base.errors import file_errors
from sshash_py.base.parallel import checkpoint
from sshash_py.io.output import atomic_output
from sshash_py.io.spill import Spilled, SpillFile
from sshash_py.io.streams import STDIN, FilePath, InputFile, Stream, display_name, unwrap
from sshash_py.io.targets import descriptor_of

# A backlog grows past this, and onto the disk, only while another pipe stands still.
BACKLOG_BYTES = 1 << 23
_PATIENCE_SECONDS = 0.2
_READ_BYTES = 1 << 16


def _is_pipe(path_or_descriptor: FilePath | int) -> bool:
    try:
        mode = os.stat(path_or_descriptor).st_mode
    except OSError:  # Opening it will report the fault.
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


def is_input_pipe(path: FilePath) -> bool:
    return _is_pipe(0 if os.fspath(path) == STDIN else path)


def is_output_pipe(path: FilePath) -> bool:
    descriptor = descriptor_of(path)
    return _is_pipe(path if descriptor is None else descriptor)


class _Backlog:
    """A queue of pieces of bytes. Those beyond BACKLOG_BYTES are spilled."""

    def __init__(self) -> None:
        self.num_bytes = 0
        self._pieces: deque[bytes | Spilled] = deque()
        self._file = SpillFile()

    @property
    def is_full(self) -> bool:
        return self.num_bytes >= BACKLOG_BYTES

    def put(self, piece: bytes) -> None:
        self._pieces.append(self._file.append(np.frombuffer(piece, np.uint8)) if self.is_full else piece)
        self.num_bytes += len(piece)

    def take(self) -> bytes:
        """The oldest piece, or nothing if there is none."""
        piece = self._pieces.popleft() if self._pieces else b""
        if isinstance(piece, Spilled):
            piece = self._file.read_bytes(piece).tobytes()
        self.num_bytes -= len(piece)
        if not self._pieces:
            self.clear()
        return piece

    def clear(self) -> None:
        self._pieces.clear()
        self.num_bytes = 0
        self._file = SpillFile()


@dataclass
class _Inlet:
    name: str
    descriptor: int
    backlog: _Backlog = field(default_factory=_Backlog)
    has_ended: bool = False

    def receive(self) -> None:
        with file_errors(self.name), suppress(BlockingIOError):
            if piece := os.read(self.descriptor, _READ_BYTES):
                self.backlog.put(piece)
            else:
                self.has_ended = True


def _close_all(inlets: list[_Inlet]) -> None:
    while inlets:
        inlet = inlets.pop()
        os.close(inlet.descriptor)
        inlet.backlog.clear()


class InputPipes:
    """Pipes that are opened at once, without waiting for a writer. Whoever reads one listens to them all.

    Unless they are read `in_step`, it is of no use to hold back a pipe that is ahead.
    """

    def __init__(self, in_step: bool = True) -> None:
        self._in_step = in_step
        self._inlets: list[_Inlet] = []
        self._listening = threading.Lock()
        weakref.finalize(self, _close_all, self._inlets)

    def open(self, path: FilePath) -> Stream:
        """The pipe's bytes as they come, still compressed if they are."""
        name = display_name(path)
        with file_errors(name):
            descriptor = os.dup(0) if os.fspath(path) == STDIN else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        self._inlets.append(_Inlet(name, descriptor))
        return Stream(partial(self._read, self._inlets[-1]), name)

    def _listen(self, to_all: bool) -> bool:
        """Returns whether anything came. Unless it listens `to_all`, a pipe that is far ahead has to wait."""
        listened_to = [inlet for inlet in self._inlets if not inlet.has_ended and (to_all or not inlet.backlog.is_full)]
        waiter = select.poll()
        for inlet in listened_to:
            waiter.register(inlet.descriptor, select.POLLIN)
        ready = {descriptor for descriptor, _ in waiter.poll(1000 * _PATIENCE_SECONDS)}
        for inlet in listened_to:
            if inlet.descriptor in ready:
                inlet.receive()
        return bool(ready)

    def _read(self, wanted: _Inlet, _size: int) -> bytes:
        stands_still = not self._in_step
        while True:
            with self._listening:
                if wanted.backlog.num_bytes or wanted.has_ended:
                    return wanted.backlog.take()
                stands_still = not self._listen(stands_still) or stands_still
            checkpoint()

    def close(self) -> None:
        _close_all(self._inlets)


def keep_open_together(files: Iterable[InputFile], *, in_step: bool) -> None:
    """As `InputFile.keep_open`, for files of which one process may feed several."""
    pipes = InputPipes(in_step)
    opened = {file: pipes.open(file) for file in files if file.stream is None and is_input_pipe(file)}
    for file, stream in opened.items():
        file.stream = unwrap(stream)


@dataclass
class _Outlet:
    path: FilePath
    backlog: _Backlog = field(default_factory=_Backlog)
    is_open: bool = False
    is_closed: bool = False


class OutputPipes:
    """Pipes that are each opened and written by a thread of their own. Call `finish`, or else `abandon`."""

    def __init__(self, paths: Iterable[FilePath]) -> None:
        self._outlets = {path: _Outlet(path) for path in paths}
        self._changed = threading.Condition()
        self._has_ended = False
        self._stands_still = False
        self._error: BaseException | None = None
        for outlet in self._outlets.values():
            threading.Thread(target=self._drain, args=[outlet], daemon=True, name="sshash-py").start()

    def _next_piece(self, outlet: _Outlet) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: outlet.backlog.num_bytes or self._has_ended)
            if outlet.backlog.is_full:
                self._stands_still = False
            self._changed.notify_all()
            return outlet.backlog.take()

    def _drain(self, outlet: _Outlet) -> None:
        try:
            with atomic_output(outlet.path) as file:
                outlet.is_open = True
                while piece := self._next_piece(outlet):
                    file.write(piece)
                    file.flush()
        except BaseException as error:
            self._error = self._error or error
        with self._changed:
            outlet.is_closed = True
            self._changed.notify_all()

    def _is_awaited(self, outlet: _Outlet) -> bool:
        """Whether the reader may be waiting for more on a pipe other than this one."""
        return any(not other.backlog.is_full for other in self._outlets.values() if other is not outlet)

    def _raise_error(self) -> None:
        if self._error is not None:
            raise self._error

    def write(self, path: FilePath, piece: bytes | memoryview) -> None:
        """Hand a piece to a pipe's thread. It waits for a slow reader, but not for one that is stuck."""
        outlet = self._outlets[path]
        with self._changed:
            self._raise_error()
            while outlet.backlog.is_full and not (self._stands_still and self._is_awaited(outlet)):
                self._stands_still = not self._changed.wait(_PATIENCE_SECONDS)
                self._raise_error()
            if piece:
                outlet.backlog.put(bytes(piece))
                self._changed.notify_all()

    def finish(self) -> None:
        """Wait until every pipe has taken all its bytes. Each is closed as soon as it has."""
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()
            while self._error is None and not all(outlet.is_closed for outlet in self._outlets.values()):
                self._changed.wait(_PATIENCE_SECONDS)
        self._raise_error()

    def abandon(self) -> None:
        """Drop what has not been written, and wait for no reader."""
        with self._changed:
            self._has_ended = True
            for outlet in self._outlets.values():
                outlet.backlog.clear()
            self._changed.notify_all()
            for outlet in self._outlets.values():
                if not (outlet.is_open or outlet.is_closed) and descriptor_of(outlet.path) is None:
                    self._release(outlet)

    def _release(self, outlet: _Outlet) -> None:
        """Stand in for the reader that a thread is waiting for, so that the thread does not meet a later run's."""
        with suppress(OSError):
            descriptor = os.open(outlet.path, os.O_RDONLY | os.O_NONBLOCK)
            self._changed.wait_for(lambda: outlet.is_closed, _PATIENCE_SECONDS)
            os.close(descriptor)
