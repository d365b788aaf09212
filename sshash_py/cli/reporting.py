"""The options with which `profile` and `summarize` write reports beside their own table."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import ArgumentError
from sshash_py.cli import options
from sshash_py.cli.options import PATH, F
from sshash_py.io.tables import Row

if TYPE_CHECKING:
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.search.report import Report
    from sshash_py.taxonomy.taxonomy import Taxonomy

_NEEDS_LINEAGES = ("kraken", "krona", "cami", "metaphlan")
_ONE_SAMPLE_A_FILE = ("kraken", "krona")


def report_options() -> Callable[[F], F]:
    return options.together(
        click.option("--taxa-table", type=PATH, help="Write one table of taxa by samples to this file."),
        click.option(
            "--kraken", type=PATH, help="Write Kraken's report to this file, or for many samples this folder."
        ),
        click.option("--krona", type=PATH, help="Write Krona's text to this file, or for many samples this folder."),
        click.option("--cami", type=PATH, help="Write all the samples to this file in CAMI's profiling format."),
        click.option(
            "--metaphlan", type=PATH, help="Write MetaPhlAn's profiles, merged in this file or apart in this folder."
        ),
        click.option("--plot", type=PATH, help="Draw a stacked bar for each sample in this .png, .pdf or .svg file."),
    )


@dataclass
class ReportOutputs:
    """Everything that one run is to write."""

    table: str | None
    """Where the command's own table goes. It is None if a report takes its place on standard output."""
    format: str | None
    reports: dict[str, str]
    """The path for each format of report."""
    plot: str | None

    @classmethod
    def take_from(cls, parameters: dict[str, Any]) -> "ReportOutputs":
        """Remove the options of `report_options` and `options.table` from a command's parameters."""
        from sshash_py.plot.figures import check_plot

        paths = {"table": parameters.pop("taxa_table"), **{name: parameters.pop(name) for name in _NEEDS_LINEAGES}}
        reports = {name: path for name, path in paths.items() if path is not None}
        outputs = cls(parameters.pop("output"), parameters.pop("format"), reports, parameters.pop("plot"))
        if "-" in reports.values() and not options.is_given("output"):
            outputs.table = None
            options.warn_if_idle("on a report; it is the format of the table that -o writes", "format")
        if outputs.plot is not None:
            check_plot(outputs.plot)
        return outputs

    @property
    def has_reports(self) -> bool:
        return bool(self.reports) or self.plot is not None

    def start_run(self) -> "RunFiles":
        from sshash_py.cli.inputs import RunFiles

        folders = [self.reports.get(name) for name in (*_ONE_SAMPLE_A_FILE, "metaphlan")]
        return RunFiles([self.table, *self.reports.values(), self.plot], folders=[self.table, *folders])

    def prepare(self, taxonomy: "Taxonomy | None", num_samples: int) -> None:
        """Refuse now what could otherwise be refused only when the work is done.

        There may be more samples. A report that is a folder stays one, even if a single sample is left after skipping.
        """
        from sshash_py.search.report import check_report

        for name, path in self.reports.items():
            try:
                check_report(path, name, taxonomy, num_samples)
            except ArgumentError as error:
                raise ArgumentError(f"--{name}: {error}") from None
            if num_samples > 1 and name in _ONE_SAMPLE_A_FILE:
                self.reports[name] = os.path.join(path, "")

    def write(
        self,
        columns: Sequence[str],
        tables: Iterable[tuple[str, Iterable[Row]]],
        report: Callable[[], "Report"],
        measure: str,
    ) -> None:
        """`tables` has each sample's rows, and `report` is called once they are spent."""
        from sshash_py.plot.bars import draw_bars
        from sshash_py.samples.outputs import write_sample_tables

        if self.table is None:
            list(tables)
        else:
            write_sample_tables(self.table, columns, tables, self.format)
        if not self.has_reports:
            return
        made = report()
        for name, path in self.reports.items():
            made.save(path, name)
        if self.plot is not None:
            draw_bars(made.table(), measure, self.plot)
