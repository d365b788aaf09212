"""The option --picklist, for every command that selects stored sketches."""

from collections.abc import Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, cast

import click

from sshash_py.base.errors import note, warn
from sshash_py.cli.options import F

if TYPE_CHECKING:
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.formats.picklist import Picklist
    from sshash_py.inputs.input_file import Input


def picklist_option(command: F) -> F:
    """The command gets `picklist`, a Picklist or None. After it, the values that met no sketch are reported."""

    @wraps(command)
    def with_picklist(picklist: str | None, **parameters: Any) -> Any:
        if picklist is None:
            return command(picklist=None, **parameters)
        from sshash_py.formats.picklist import Picklist

        loaded = Picklist.load(picklist)
        status = command(picklist=loaded, **parameters)
        loaded.report()
        return status

    return click.option(
        "--picklist",
        metavar="FILE:COLUMN:TYPE",
        help="Use only the stored sketches that a table lists, as in sourmash: names.csv:ident:ident or "
        "matches.csv::gather. Add :exclude to use the others. It does not apply to queries.",
    )(cast(F, with_picklist))


def apply_picklist(picklist: "Picklist | None", run: "RunFiles", inputs: Sequence["Input"]) -> None:
    """From now on, these inputs give only the sketches that the picklist keeps."""
    if picklist is None:
        return
    run.also_reads(picklist.path)
    others = [found for found in inputs if not found.holds_sketches]
    if len(others) == len(inputs):
        warn("--picklist has no effect, because it chooses among stored sketches and there are none to choose from")
    elif others:
        note(f"--picklist chooses among the stored sketches, and does not apply to {others[0].shown} or others like it")
    for found in inputs:
        if found.holds_sketches:
            found.picklist = picklist
