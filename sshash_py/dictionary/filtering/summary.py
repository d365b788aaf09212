"""What a depletion did and how, as a table and for MultiQC."""

import json
import os
import re
from collections.abc import Mapping

from sshash_py import __version__
from sshash_py.dictionary.filtering.depletion import DepletionResult
from sshash_py.io.output import text_output
from sshash_py.io.tables import write_table

MULTIQC_SUFFIX = "_mqc.json"
_COUNTS = (
    "num_records",
    "num_written",
    "num_removed",
    "share_removed",
    "num_short",
    "num_pairs",
    "num_bases",
    "num_bases_written",
    "num_bases_removed",
)


def write_summary(output: str, result: DepletionResult, settings: Mapping[str, object], format: str | None) -> None:
    """A row for each sample, each of which ends with the version and the `settings`."""
    by_source = [f"removed_as_{source}" for source in result.removed_by_source]
    rows = [
        [
            each.name,
            *(getattr(each, column) for column in _COUNTS),
            *each.removed_by_source.values(),
            each.num_spared,
            __version__,
            *settings.values(),
        ]
        for each in result.samples
    ]
    write_table(output, ["sample", *_COUNTS, *by_source, "num_spared", "version", *settings], rows, format)


def write_multiqc(output: str, result: DepletionResult, settings: Mapping[str, object]) -> None:
    """MultiQC's custom content: a bar for each sample. The files of several runs against one host make one plot."""
    from html import escape

    stated = ", ".join(f"{name} {value}" for name, value in settings.items())
    host = os.path.basename(str(settings["host"]))
    section = "sshash_py_deplete_" + re.sub("[^A-Za-z0-9]", "_", host)
    content = {
        "id": section,
        "section_name": escape(f"Host depletion: {host}"),
        "description": escape(f"sshash-py {__version__} with {stated}. A pair counts as one read."),
        "plot_type": "bargraph",
        "pconfig": {"id": f"{section}_reads", "title": "sshash-py: host depletion", "ylab": "Reads"},
        "data": {
            each.name: {"Not host": each.num_records - each.num_removed, "Host": each.num_removed}
            for each in result.samples
        },
    }
    with text_output(output) as file:
        file.write(json.dumps(content, indent=2).encode() + b"\n")
