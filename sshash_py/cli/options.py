"""Options that several commands share."""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, NamedTuple, TypeVar, cast

import click

from sshash_py.base.errors import ArgumentError, warn
from sshash_py.cli.console import Command, be_quiet
from sshash_py.io.tables import FORMATS

F = TypeVar("F", bound=Callable[..., Any])

# Faults in files are the library's to report, with exit status 1, so click checks nothing.
PATH = click.Path(readable=False, allow_dash=True)


def command(**settings: Any) -> Callable[[Callable[..., Any]], click.Command]:
    return click.command(cls=Command, **settings)


def is_given(name: str) -> bool:
    """Whether the user typed the option with this parameter name, even if with its default value."""
    return click.get_current_context().get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE


def warn_if_idle(reason: str, *names: str, say: Callable[[str], None] = warn) -> None:
    """Report those of these options that were typed, since they have no effect on this run."""
    for parameter in click.get_current_context().command.params:
        if parameter.name in names and is_given(parameter.name):
            say(f"{parameter.opts[-1]} has no effect {reason}")


def together(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


class _Integers(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "N[,N...]"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[int]:
        try:
            return [int(part) for part in str(value).split(",")]
        except ValueError:
            self.fail(f"{value!r} is not an integer, or integers with commas between", param, ctx)


def integers(*names: str, help: str) -> Callable[[F], F]:
    """An option that may be repeated or hold commas, and arrives as one list."""
    return click.option(
        *names,
        type=_Integers(),
        multiple=True,
        help=help,
        callback=lambda _, __, lists: [n for each in lists for n in each],
    )


def words(*names: str, help: str) -> Callable[[F], F]:
    return click.option(
        *names,
        multiple=True,
        metavar="NAME",
        help=help,
        callback=lambda _, __, texts: [w.strip() for each in texts for w in each.split(",")],
    )


def dictionary() -> Callable[[F], F]:
    return click.argument("dictionary", metavar="DICT", type=PATH)


def table(*more_formats: str, per_sample: bool = False) -> Callable[[F], F]:
    into_folder = " A folder, such as results/, gets a file for each sample." if per_sample else ""
    return together(
        click.option(
            "-o",
            "--output",
            type=PATH,
            default="-",
            help=f"Write the table to this file, not to standard output.{into_folder}",
        ),
        click.option(
            "--format",
            type=click.Choice([*FORMATS, *more_formats]),
            help="Write the table in this format. By default the output's suffix decides, and without one it is "
            "aligned on a terminal and TSV elsewhere.",
        ),
    )


def output(help: str) -> Callable[[F], F]:
    return click.option("-o", "--output", type=PATH, required=True, help=help)


def quiet() -> Callable[[F], F]:
    return click.option(
        "-q",
        "--quiet",
        is_flag=True,
        expose_value=False,
        callback=lambda _, __, on: be_quiet() if on else None,
        help="Show no progress and no notes, only warnings and errors.",
    )


def _kept_for_the_run(context: click.Context, option: click.Parameter, value: object) -> None:
    """The command does not get the value itself. `RunFiles.workers` finds it."""
    context.meta[str(option.name)] = value


def running() -> Callable[[F], F]:
    return together(
        click.option(
            "-t",
            "--threads",
            type=int,
            expose_value=False,
            callback=_kept_for_the_run,
            help="Use this many threads.  [default: all available CPUs]",
        ),
        quiet(),
    )


def rna() -> Callable[[F], F]:
    return click.option("--rna", is_flag=True, help="Read U as T. Otherwise a k-mer with a U is skipped.")


def memory() -> Callable[[F], F]:
    return click.option(
        "--memory",
        metavar="SIZE",
        help="Keep the peak memory under this size, such as 2G, by using temporary files in TMPDIR. "
        "The default is three quarters of what the machine allows.",
    )


def scheduler() -> Callable[[F], F]:
    return click.option(
        "--scheduler",
        metavar="ADDRESS",
        expose_value=False,
        callback=_kept_for_the_run,
        help="Divide the work among the workers of this Dask scheduler.",
    )


def min_count() -> Callable[[F], F]:
    return click.option(
        "--min-count",
        type=int,
        default=1,
        help="Keep only k-mers with at least this count in a sample. For deep reads, 2 drops most errors.",
    )


class SampleArguments(NamedTuple):
    """What `samples` gathers from the command line."""

    paths: Sequence[str]
    lists: Sequence[str] = ()
    skip_failed: bool = False
    paired: bool | None = None
    interleaved: bool = False
    check_mates: bool = True


def _gathered(name: str, command: F) -> F:
    @wraps(command)
    def with_samples(*, paired: bool, single: bool, interleaved: bool, no_mate_check: bool, **parameters: Any) -> Any:
        if paired and single:
            raise ArgumentError("--paired and --single contradict each other; give one")
        given = SampleArguments(
            paths=parameters.pop(name),
            lists=parameters.pop("from_file", ()),
            skip_failed=parameters.pop("skip_failed", False),
            paired=True if paired else False if single else None,
            interleaved=interleaved,
            check_mates=not no_mate_check,
        )
        return command(given=given, **parameters)

    return cast(F, with_samples)


def few_samples(name: str, **argument: Any) -> Callable[[F], F]:
    """An argument of files, and the flags that say how they make pairs. The command gets them as `given`."""
    return together(
        click.argument(name, nargs=-1, type=PATH, **argument),
        click.option(
            "--paired",
            is_flag=True,
            help="Treat the inputs as paired-end: match R1 and R2 by file name, or else as R1 R2 [R1 R2 ...].",
        ),
        click.option(
            "--single", is_flag=True, help="Treat all reads as single-end, even in two files or in a paired BAM."
        ),
        click.option("--interleaved", is_flag=True, help="Treat each input as interleaved paired-end reads."),
        click.option("--no-mate-check", is_flag=True, help="Do not check that the names of mates agree."),
        partial(_gathered, name),
    )


def samples(name: str = "inputs", **argument: Any) -> Callable[[F], F]:
    """As `few_samples`, for a command that may take thousands."""
    return together(
        click.option(
            "--from-file",
            type=PATH,
            multiple=True,
            help="Take more inputs from this sample sheet, or list with a path on each line. It may be repeated.",
        ),
        click.option(
            "--skip-failed", is_flag=True, help="Skip the samples that cannot be read, with a warning for each."
        ),
        few_samples(name, **argument),
    )


def sketching() -> Callable[[F], F]:
    """For commands that select stored sketches and sketch whatever else they are given. See `RunFiles.sketcher`."""
    return together(
        click.option(
            "-k",
            "--k",
            "k",
            type=int,
            help="Use k-mers of this length. The default is the stored inputs' k, or else 31.",
        ),
        click.option(
            "--scaled",
            type=int,
            help="Keep one hash in this many. The default is that of the stored sketches, or else 1000.",
        ),
        click.option("--num", type=int, help="Keep this many hashes of each sample (MinHash), in place of --scaled."),
        click.option("--molecule", help="Use sketches of this molecule: dna, protein, dayhoff or hp."),
        click.option(
            "--translate", is_flag=True, help="Translate DNA sequence files in six frames, for protein sketches."
        ),
        min_count(),
        rna(),
    )
