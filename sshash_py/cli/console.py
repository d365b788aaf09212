"""Standard error and the exit status: progress, remarks, and faults without a traceback."""

import gc
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import click

from sshash_py import _progress
from sshash_py._errors import ArgumentError, Error, InputWarning
from sshash_py.io.tables import printable

_BAR_DELAY_SECONDS = 0.3


def say(message: str) -> None:
    """One line on standard error, in place of any progress bar."""
    with suppress(OSError, AttributeError):
        sys.stderr.write("\r\x1b[K" * sys.stderr.isatty() + f"sshash-py: {printable(message)}\n")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def _bar(label: str, total: int | None, unit: str) -> Iterator[_progress.Advance]:
    from tqdm import tqdm

    with tqdm(
        desc=printable(label), total=total, unit=unit, unit_scale=unit == "B", leave=False, delay=_BAR_DELAY_SECONDS
    ) as bar:
        yield bar.update


def be_quiet() -> None:
    logging.getLogger("sshash_py").setLevel(logging.WARNING)
    _progress.set_display(None)


def _set_up() -> None:
    logger = logging.getLogger("sshash_py")
    logger.handlers, logger.propagate = [_Notes()], False
    logger.setLevel(logging.INFO)
    warnings.simplefilter("default", InputWarning)
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    _progress.set_display(_bar if sys.stderr and sys.stderr.isatty() else None)
    # Unwinding, unlike the default action, removes a half-written output.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda number, _: sys.exit(128 + number))


class Commands(click.Group):
    """Lists its commands in the order they were added, and takes a closed pipe as other tools do."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            return 128 + signal.SIGPIPE


def _status(app: click.Group) -> int:
    try:
        return int(app.main(prog_name="sshash-py", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        say("interrupted")
        return 128 + signal.SIGINT
    except SystemExit as stop:
        return int(stop.code or 0)
    except (Error, OSError, OverflowError) as error:
        say(f"error: {error}")
        return 2 if isinstance(error, ArgumentError) else 1
    except MemoryError:
        say("error: too little memory; try --memory, fewer --threads, or a higher --scaled")
        return 1
    except ImportError as error:
        say(f"error: a library cannot be loaded, because the installation is broken or memory is short: {error}")
        return 1


def run(app: click.Group) -> NoReturn:
    _set_up()
    status = _status(app)
    try:
        sys.stdout.flush()
    except OSError:  # Already reported. What is left must not fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gc.freeze()  # Spares the interpreter a last search for cycles.
    sys.exit(status)
