"""Show how a stimulus table is read."""

import json
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dynsim.base.errors import InputError
from dynsim.cli import shared
from dynsim.cli.console import print_diagnostics, print_table, print_written
from dynsim.cli.log_options import add_reading_options, event_options
from dynsim.cli.shared import Parser

if TYPE_CHECKING:
    from dynsim.readers.logs.event_table import EventTable

_MOST_BARS = 18


def add_options(parser: Parser) -> None:
    add_reading_options(parser)
    shared.overwrite(parser)
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, TSV, xlsx, JSON, Parquet, .mat, .npz or NWB")
    add(
        "--period", type=float, default=180, metavar="DEGREES", help="of the ring: 180 (default), or 360 for directions"
    )
    add("--json", action="store_true", help="print the totals as JSON")
    add("--plot", metavar="FILE", help="draw the first trials as a timeline, in a .png, .pdf or .svg file")


def _print_histogram(table: "EventTable") -> None:
    import numpy as np

    angles, counts = table.histogram()
    labels = [f"{angle:g}°" for angle in angles]
    if len(angles) > _MOST_BARS:
        counts, edges = np.histogram(table.orientation, _MOST_BARS, (-table.period / 2, table.period / 2))
        labels = [f"{edge:g}° to {edge + table.period / _MOST_BARS:g}°" for edge in edges[:-1]]
    bars = ["#" * int(np.ceil(40 * count / counts.max())) for count in counts]
    print_table(
        ["direction" if table.period == 360 else "orientation", "events", ""], zip(labels, counts, bars, strict=True)
    )


def _read(options: Namespace, given: dict[str, Any]) -> "EventTable":
    from dynsim.readers.logs.events import read_events
    from dynsim.readers.logs.refusal import Refusal
    from dynsim.readers.logs.suggested_block import as_comments, block_text, outcome_text, remedied

    try:
        return read_events(options.file, period=options.period, **given)
    except Refusal as refusal:
        attempt = remedied(options.file, given, options.period, refusal)
        text = block_text(options.file, given, attempt.options, attempt.table)
        if attempt.table:
            text = f"This scenario block reads the file:\n\n{text}\n\n{outcome_text(attempt.table)}"
        else:
            text = f"This scenario block is a start, to be edited:\n\n{text}"
            if attempt.obstacle is not refusal:
                text += "\n\n" + as_comments(f"Still to be settled: {attempt.obstacle}")
        raise InputError(f"{refusal}\n\n{text}") from None


def main(options: Namespace) -> None:
    from dynsim.readers.logs.suggested_block import block_for_table

    if options.plot and Path(options.plot).exists() and not options.overwrite:
        raise InputError(f"{options.plot}: exists already. Choose another name with --plot, or pass --overwrite.")
    given = event_options(options)
    table = _read(options, given)
    if options.plot:
        from dynsim.plots.style import new_figure, save
        from dynsim.plots.timeline import timeline

        save(timeline(table, ax=new_figure(8, 2.8).subplots()), options.plot)
    if options.json:
        print(json.dumps(table.summary(), indent=2))
        return
    print_table(["role", "read from"], table.columns.items())
    print(f"\n{table.totals()}")
    print_diagnostics(table.adjustments() + table.notes)
    print()
    _print_histogram(table)
    if options.plot:
        print_written(Path(options.plot))
    print("\nAs a scenario block:\n")
    if table.period != 180:
        print(f"[network]\nperiod = {table.period:g}\n")
    print(block_for_table(options.file, given, table))
