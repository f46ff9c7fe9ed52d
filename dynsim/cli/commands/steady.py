"""Give each block's long-run state, in closed form where there is one."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dynsim.base.display import printable
from dynsim.base.files import refuse_existing
from dynsim.cli import shared
from dynsim.cli.console import print_diagnostics, print_table, print_written
from dynsim.cli.shared import Parser, overrides

if TYPE_CHECKING:
    import pandas as pd

    from dynsim.analysis.steady import Steady
    from dynsim.analysis.steady_block import SteadyBlock

_MOST_BLOCKS = 20


def add_options(parser: Parser) -> None:
    shared.scenario(parser)
    shared.baseline(parser)
    shared.overwrite(parser)
    parser.add_argument("--out", metavar="FILE", help="also write a CSV row for each block and neuron")


def _print_neurons(result: "Steady", block: "SteadyBlock", rows: "pd.DataFrame") -> None:
    """The neuron at the block's adapter, and the one orthogonal to it."""
    import numpy as np

    from dynsim.base.angles import nearest

    digits = {name: 6 for name in ("optimum", "gain", *block.state) if name in rows}
    digits |= dict.fromkeys(("maximum", "minimum", "mean"), 3)
    names = ["resting point" if name == "gain" and block.growth is not None else name for name in digits]
    orthogonal = block.adapter + 0.5006 * result.period  # a little past it, to break the tie between two neurons
    shown = rows.iloc[nearest(result.neuron, [block.adapter, orthogonal], result.period)]
    lines = [
        [row.preferred, *(None if np.isnan(row[name]) else f"{row[name]:z.{count}f}" for name, count in digits.items())]
        for _, row in shown.iterrows()
    ]
    print_table(["preferred (°)", *names], lines)


def _print_block(result: "Steady", block: "SteadyBlock", rows: "pd.DataFrame") -> None:
    import numpy as np

    from dynsim.base.angles import fold

    print(f"\nBlock {block.index}, {printable(block.name)}: {block.kind.replace('none', 'no long-run state')}")
    _print_neurons(result, block, rows)
    shifts = np.where(fold(result.neuron - block.adapter, result.period) > 0, np.nan_to_num(rows["shift"]), 0)
    largest = np.abs(shifts).argmax()
    if abs(shifts[largest]) >= 0.005:
        print(f"Largest shift: {shifts[largest]:+.2f}° at {result.neuron[largest]:.0f}°.")
    if block.growth is not None:
        verdict = "stable" if block.growth < 0 else "UNSTABLE"
        line = f"The resting point is {verdict}: the largest growth rate is {block.growth:.3g} /s."
        if np.isfinite(block.distance):
            line += f" Its distance to the optimum is {block.distance:.3f}."
        print(line)
    print_diagnostics([*block.caveats, *block.notes])


def main(options: Namespace) -> None:
    from dynsim.analysis.steady import steady
    from dynsim.base.csv_output import write_with_caveats

    if options.out:
        refuse_existing(Path(options.out), options.overwrite)
    result = steady(options.scenario, overrides=overrides(options))
    table = result.table(options.baseline)
    diagnostics = [*table.attrs["caveats"], *table.attrs["notes"]]
    print(f"Responses are scaled to the {options.baseline} baseline; shifts count away from the adapter.")
    rows_by_block = table.groupby("block")
    blocks = result.blocks
    for block in blocks[:_MOST_BLOCKS]:
        _print_block(result, block, rows_by_block.get_group(block.index))
    if len(blocks) > _MOST_BLOCKS:
        print(f"\nThe first {_MOST_BLOCKS} of {len(blocks):,} blocks are shown. --out writes them all.")
    of_blocks = {each for block in blocks for each in (*block.caveats, *block.notes)}
    print()
    print_diagnostics(each for each in diagnostics if each not in of_blocks)
    if options.out:
        write_with_caveats(table, diagnostics, options.out)
        print_written(Path(options.out))
