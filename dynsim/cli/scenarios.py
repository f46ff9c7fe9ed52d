"""list, new and events."""

import json
import shlex
from argparse import Namespace
from pathlib import Path

import numpy as np

from dynsim.base.errors import choose
from dynsim.base.files import refuse_existing
from dynsim.cli.console import event_options, print_table
from dynsim.readers.event_table import EventTable
from dynsim.readers.events import read_events
from dynsim.scenario.shipped import headline, shipped

_MOST_BARS = 18


def list_command(options: Namespace) -> None:
    print_table(["name", "what to look for"], [(name, headline(path)) for name, path in shipped().items()])


def new_command(options: Namespace) -> None:
    source, target = choose("name", options.name, shipped()), Path(options.out or f"{options.name}.toml")
    refuse_existing(target, options.overwrite)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(source.read_bytes())
    print(f"Wrote {target}. Edit it, then: dynsim run {shlex.quote(str(target))}")


def _print_histogram(table: EventTable) -> None:
    angles, counts = table.histogram()
    labels = [f"{angle:g}°" for angle in angles]
    if len(angles) > _MOST_BARS:
        counts, edges = np.histogram(table.orientation, _MOST_BARS, (-90, 90))
        labels = [f"{edge:g}° to {edge + 180 / _MOST_BARS:g}°" for edge in edges[:-1]]
    bars = ["#" * int(np.ceil(40 * count / counts.max())) for count in counts]
    print_table(["orientation", "events", ""], zip(labels, counts, bars, strict=True))


def events_command(options: Namespace) -> None:
    table = read_events(options.file, **event_options(options))
    totals = table.summary()
    if options.json:
        print(json.dumps(totals, indent=2))
        return
    print_table(["role", "read from"], table.columns.items())
    print(
        f"\n{totals['events']:,} events at {totals['orientations']:,} orientations, from {totals['first_onset']:.6f} s "
        f"to {totals['last_offset']:.6f} s. Rows skipped: {totals['skipped']:,}; trimmed: {totals['trimmed']:,}; "
        f"blank: {totals['blank']:,}."
    )
    print(*totals["notes"], "", sep="\n")
    _print_histogram(table)
