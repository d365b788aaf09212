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

from sshash_py.base import progress
from sshash_py.base.errors import ArgumentError, Error, InputWarning, warn
from sshash_py.io.names import printable
from sshash_py.io.output import all_or_none

_BAR_DELAY_SECONDS = 0.3
# These never change a result, so a later value may overrule an earlier one.
_JOBS = {
    "Exact k-mers": ("build", "lookup", "access", "query", "combine", "dump"),
    "De Bruijn graphs": ("unitigs", "truth", "spectrum", "select"),
    "Reads and assemblies": ("deplete", "pseudoalign", "profile", "qv"),
    "Sketches and their accuracy": ("sketch", "convert", "compare", "check", "validate"),
    "Searching and taxonomy": ("index", "search", "gather", "screen", "classify", "summarize"),
    "Other": ("info", "completion"),
}
_RESOURCE_FLAGS = ("--threads", "--memory")
_INTERRUPTED = 128 + signal.SIGINT


def say(message: str) -> None:
    """One line on standard error, in place of any progress bar."""
    with suppress(OSError, AttributeError):
        sys.stderr.write("\r\x1b[K" * sys.stderr.isatty() + f"sshash-py: {printable(message)}\n")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def _bar(label: str, total: int | None, unit: str) -> Iterator[progress.Advance]:
    from tqdm import tqdm

    with tqdm(
        desc=printable(label), total=total, unit=unit, unit_scale=unit == "B", leave=False, delay=_BAR_DELAY_SECONDS
    ) as bar:
        yield bar.update


def be_quiet() -> None:
    logging.getLogger("sshash_py").setLevel(logging.WARNING)
    progress.set_display(None)


def _fill_closed_streams() -> None:
    """Otherwise the next file opened would take a closed stream's number. Using the filler fails, as it should."""
    for descriptor, unusable_mode in ((0, os.O_WRONLY), (1, os.O_RDONLY), (2, os.O_WRONLY)):
        try:
            os.fstat(descriptor)
        except OSError:
            os.open(os.devnull, unusable_mode)


def _set_up() -> None:
    _fill_closed_streams()
    logger = logging.getLogger("sshash_py")
    logger.handlers, logger.propagate = [_Notes()], False
    logger.setLevel(logging.INFO)
    warnings.simplefilter("default", InputWarning)
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    progress.set_display(_bar if sys.stderr and sys.stderr.isatty() else None)
    # Unwinding, unlike the default action, removes a half-written output.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda number, _: sys.exit(128 + number))


class Command(click.Command):
    """Refuses to drop a repeated option, and gives a run's output files their names only once all are whole."""

    def _repeats(self, args: list[str]) -> dict[str, tuple[str, ...]]:
        """The values of each option that takes one and was given several. A lenient twin parses the line."""
        single = [p for p in self.params if isinstance(p, click.Option) and not (p.multiple or p.is_flag)]
        others = [p for p in self.params if isinstance(p, click.Option) and p not in single]
        twins = [click.Option(p.opts, multiple=True, is_flag=p.is_flag) for p in (*single, *others)]
        twin = click.Command(self.name, params=list(twins), add_help_option=False)
        parsed = twin.make_context(self.name, list(args), resilient_parsing=True, ignore_unknown_options=True).params
        given = {each.opts[-1]: parsed.get(each.name or "") or () for each in twins[: len(single)]}
        return {flag: values for flag, values in given.items() if len(set(values)) > 1}

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        repeats = {} if ctx.resilient_parsing else self._repeats(args)
        rest = super().parse_args(ctx, args)
        for flag, values in repeats.items():
            if flag not in _RESOURCE_FLAGS:
                raise ArgumentError(f"{flag} takes one value here, but was given {' and '.join(values)}; keep one")
            warn(f"{flag} is given more than once, and only the last, {values[-1]}, is used")
        return rest

    def invoke(self, ctx: click.Context) -> object:
        with all_or_none():
            try:
                return super().invoke(ctx)
            except BrokenPipeError:  # The reader has what it wants, and the files that are whole are kept.
                return 128 + signal.SIGPIPE


class Commands(click.Group):
    """Lists its commands by job, each with the whole of its first sentence."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for job, names in _JOBS.items():
            with formatter.section(job):
                formatter.write_dl([(name.ljust(width), self.commands[name].get_short_help_str(200)) for name in names])


def _status(app: click.Group) -> int:
    try:
        return int(app.main(prog_name="sshash-py", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        say("interrupted")
        return _INTERRUPTED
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
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:  # Already reported. What is left must not fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if status == _INTERRUPTED:  # A shell leaves its loop only if the command died of the signal.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
    gc.freeze()  # Spares the interpreter a last search for cycles.
    sys.exit(status)
