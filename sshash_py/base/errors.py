"""Every exception and warning that the library raises, and the checks on common arguments."""

import logging
import numbers
import os
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_log = logging.getLogger("sshash_py")


class Error(Exception):
    """The base of every fault in input, arguments or files."""


class InputError(Error, ValueError):
    """Data that cannot be read or used: a malformed record, a damaged file, mismatched sketches."""


class ArgumentError(Error, ValueError):
    """An option that is out of range, or that contradicts another."""


class FileError(Error, OSError):
    """A file that the system would not open, read or write."""

    def __str__(self) -> str:
        return f"{self.filename}: {self.strerror}" if self.filename else super().__str__()


class MemoryLimitError(Error, MemoryError):
    """A job that cannot be done within the memory it was given."""


class InputWarning(UserWarning):
    """The result is right for the input, but the input is probably not what was meant."""


class _MissingExtraError(Error, ImportError):
    pass


class _MissingFileError(FileError, FileNotFoundError):
    pass


class _FolderError(FileError, IsADirectoryError):
    pass


class _ForbiddenFileError(FileError, PermissionError):
    pass


class _ClosedPipeError(FileError, BrokenPipeError):
    pass


_FILE_ERRORS: dict[type, type[FileError]] = {
    FileNotFoundError: _MissingFileError,
    IsADirectoryError: _FolderError,
    PermissionError: _ForbiddenFileError,
    BrokenPipeError: _ClosedPipeError,
}


@contextmanager
def file_errors(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's errors into a FileError that names `path`."""
    try:
        yield
    except Error:
        raise
    except OSError as error:
        kind = _FILE_ERRORS.get(type(error), FileError)
        raise kind(error.errno, error.strerror or str(error), os.fspath(path)) from error


Remark = tuple[Callable[[str], None], str]
_held_back: ContextVar[list[Remark] | None] = ContextVar("held_back", default=None)


def warn(message: str) -> None:
    """For input that is probably not what was meant."""
    if (remarks := _held_back.get()) is not None:
        remarks.append((warn, message))
    else:
        warnings.warn(message, InputWarning, stacklevel=3)


def note(message: str) -> None:
    """For routine remarks, such as the number of windows skipped. They are logged at level INFO."""
    if (remarks := _held_back.get()) is not None:
        remarks.append((note, message))
    else:
        _log.info(message)


@contextmanager
def collected_remarks() -> Iterator[list[Remark]]:
    """Hold back a job's warnings and notes, to be repeated elsewhere or dropped."""
    remarks: list[Remark] = []
    token = _held_back.set(remarks)
    try:
        yield remarks
    finally:
        _held_back.reset(token)


def missing_extra(purpose: str, package: str, extra: str) -> Error:
    return _MissingExtraError(f"{purpose} needs {package}: pip install 'sshash-py[{extra}]'")


def check_integer(name: str, value: object, low: int, high: int = 2**63 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        allowed = f"of at least {low}" if high == 2**63 - 1 else f"from {low} to {high}"
        raise ArgumentError(f"{name} must be an integer {allowed}, not {value!r}")
    return int(value)


def check_share(name: str, value: object, *, inclusive: bool = False) -> float:
    if not isinstance(value, numbers.Real) or not (0 <= float(value) <= 1 if inclusive else 0 < float(value) < 1):
        raise ArgumentError(f"{name} must lie between 0 and 1, not {value!r}")
    return float(value)


def check_choice(name: str, value: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def plural(count: int, noun: str) -> str:
    """
    >>> plural(1, "sketch"), plural(2000, "sketch"), plural(0, "string")
    ('1 sketch', '2,000 sketches', '0 strings')
    """
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith(("ch", "sh")) else "s")
