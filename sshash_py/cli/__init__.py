"""The command: arguments in, tables and progress out.

Each command imports the library only when it runs, so that --help and completion start at once.
"""

import os

import click

from sshash_py.cli.commands import LazyCommands
from sshash_py.cli.console import Commands, run


def _show_version(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted and not context.resilient_parsing:
        from sshash_py import __version__
        from sshash_py.native.kernels import kernel_name

        click.echo(f"sshash-py {__version__} ({kernel_name()} kernels)")
        context.exit()


@click.group(
    cls=Commands,
    commands=LazyCommands(),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option(
    "--version",
    is_flag=True,
    expose_value=False,
    is_eager=True,
    callback=_show_version,
    help="Show the version and the kernels in use.",
)
def app() -> None:
    """Exact k-mer dictionaries, sketches, and the truth to check sketches against.

    \b
    Example:
      sshash-py build genome.fa.gz -o genome.kdict
      sshash-py compare a.fa b.fa --exact
    """


@app.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script for tab completion.

    \b
    Example:
      eval "$(sshash-py completion bash)"
    """
    from click.shell_completion import shell_complete

    shell_complete(app, {}, "sshash-py", "_SSHASH_PY_COMPLETE", f"{shell}_source")


def main() -> None:
    # Nothing here uses BLAS, whose idle threads would slow the start and take address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    run(app)
