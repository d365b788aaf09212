"""Every exception and warning that the library raises, and the checks on common arguments."""

import errno
import logging
import numbers
import os
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_log = logging.getLogger("sshash_py")

SEQUENCE_ADVICE = "write it to a FASTA file, or use `from_sequences` or `lookup_sequences`"
# Bases, the residues of a protein, or the text of a FASTA or FASTQ file.
_SEQUENCE = r"(?i:[ACGTUN\s]{12,}|[ACGTUNRYKMSWBDHV\s-]{40,})|[A-Z*\s]{40,}|\s*[>@].*\n(?s:.+)"
_MAX_PATH_SHOWN = 400


class Error(Exception):
    """The base of every fault in input, arguments or files. Catch it to catch them all.

    Each kind is also the built-in exception that one would expect, so `except ValueError` and
    `except OSError` work too. The message says what went wrong, and is fit to be shown to a user.

    Examples:
        >>> from sshash_py import Error, Sketch
        >>> try:
        ...     Sketch.from_sequences(["GATTACA"], k=0)
        ... except Error as error:
        ...     print(f"{type(error).__name__}: {error}")
        ArgumentError: k must be an integer from 1 to 100000, not 0
    """


class InputError(Error, ValueError):
    """The data cannot be read or used: a record is malformed, a file is damaged, or two sketches do not match.

    Where the data came from a file, the message names the file and the place. It is also a `ValueError`.
    """


class ArgumentError(Error, ValueError):
    """An option is out of range, or contradicts another.

    The message names the option. It is also a `ValueError`.
    """


class FileError(Error, OSError):
    """The system would not open, read or write a file.

    It is also an `OSError`, with the usual `errno`, `strerror` and `filename`. Where one fits, it is also a
    `FileNotFoundError`, `IsADirectoryError`, `PermissionError` or `BrokenPipeError`.
    """

    def __str__(self) -> str:
        return f"{self.filename}: {self.strerror}" if self.filename else super().__str__()


class MemoryLimitError(Error, MemoryError):
    """A job cannot be done within the memory that it was given.

    The message says about how much it needs, which can be passed as `memory`. It is also a `MemoryError`.
    """


class InputWarning(UserWarning):
    """The result is right for the input, but the input is probably not what was meant.

    An empty sketch is an example. To stop at such input, call `warnings.simplefilter("error", InputWarning)`.
    """


class TooLargeError(InputError, OverflowError):
    """Input with a count or a size that exceeds what the library can store."""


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
        name, cause = os.fspath(path), error.strerror or str(error)
        if error.errno in (errno.ENOENT, errno.ENAMETOOLONG) and re.fullmatch(_SEQUENCE, os.fsdecode(name)):
            cause = f"expected the path of a file, but this looks like a sequence; {SEQUENCE_ADVICE}"
            raise kind(error.errno, cause, repr(name[:30]) + ("..." if name[30:] else "")) from None
        if error.errno == errno.ENAMETOOLONG and len(name) > _MAX_PATH_SHOWN:
            raise kind(error.errno, cause, f"{name[:_MAX_PATH_SHOWN]}...") from None
        raise kind(error.errno, cause, name) from error


Remark = tuple[Callable[[str], None], str]
_held_back: ContextVar[list[Remark] | None] = ContextVar("held_back", default=None)


def warn(message: str) -> None:
    """Issue an InputWarning, about input that is probably not what was meant."""
    if (remarks := _held_back.get()) is not None:
        remarks.append((warn, message))
    else:
        warnings.warn(message, InputWarning, stacklevel=3)


def note(message: str) -> None:
    """Log a routine remark, such as the number of windows skipped, at level INFO."""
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
    """The error to raise when an optional package is not installed."""
    return _MissingExtraError(f"{purpose} needs {package}: pip install 'sshash-py[{extra}]'")


def check_integer(name: str, value: object, low: int, high: int = 2**63 - 1) -> int:
    """Return an argument as an int, or raise ArgumentError unless it is an integer from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        allowed = f"of at least {low}" if high == 2**63 - 1 else f"from {low} to {high}"
        raise ArgumentError(f"{name} must be an integer {allowed}, not {value!r}")
    return int(value)


def check_share(name: str, value: object, *, inclusive: bool = False) -> float:
    """Return an argument as a float, or raise ArgumentError unless it lies between 0 and 1.

    The two ends themselves are allowed only if `inclusive` is set.
    """
    if isinstance(value, numbers.Real):
        share = float(value)
        if 0 < share < 1 or (inclusive and share in (0, 1)):
            return share
    raise ArgumentError(f"{name} must lie between 0 and 1, not {value!r}")


def check_choice(name: str, value: str, choices: Collection[str]) -> str:
    """Return an argument, or raise ArgumentError unless it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def counted_reads(count: int, num_pairs: int) -> str:
    """For a count in which a pair is one."""
    return plural(count, "read" if not num_pairs else "pair" if num_pairs == count else "record")


def listed_few(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (", ..." if names[3:] else "")


def plural(count: int, noun: str) -> str:
    """A number and its noun, for a message.

    >>> plural(1, "sketch"), plural(2000, "sketch"), plural(0, "string")
    ('1 sketch', '2,000 sketches', '0 strings')
    """
    if count == 1:
        return f"{count:,} {noun}"
    ending = "es" if noun.endswith(("ch", "sh")) else "s"
    return f"{count:,} {noun}{ending}"
