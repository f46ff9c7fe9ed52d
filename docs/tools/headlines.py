"""The source of each figure in the README's results. `python -m docs.tools.headlines` writes them in afresh."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

import dynsim
from docs.tools.markdown_tables import table_with

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
_RESULTS = re.compile(r"(?<=## Results and limits\n).*?(?=\n## )", re.DOTALL)
# A number that stands alone, so not the one in "V1".
_FIGURE = re.compile(r"(?<![\w.,-])\d+(?:[.,]\d+)*(?:e-\d+)?")


def figures() -> dict[str, str]:
    """Each figure as it is printed, by the words that lead up to it."""
    speeds = table_with(_page("performance"), "ratio")
    fitted = scoreboard_row("two-depressions")
    no_effect = scoreboard_row("no effect")
    default = _row(speeds, "the default ring")
    exact, stepped = re.findall(r"1e-\d+", _page("performance").partition("## Accuracy")[2])[:2]
    recorded = pd.read_csv(ROOT / "dynsim" / "data" / "cat_v1.csv").shift_deg.abs().max()
    return {
        "move by at most": f"{_largest_shift('adaptation'):.2f}",
        "show up to": f"{recorded:.1f}",
        "they move by": f"{_largest_shift('cat-v1-broad'):.1f}",
        "root-mean-square error is": fitted["benucci-shift"],
        "after long streams,": fitted["felsen-adapter"],
        "a flashed adapter and": fitted["mathot"],
        "no shift gives": no_effect["benucci-shift"],
        "°,": no_effect["felsen-adapter"],
        "° and": no_effect["mathot"],
        "network runs": _number(default["dynsim"]),
        "real time, and": f"{float(_number(default['ratio'])):.0f}",
        "measured runs at": f"{min(float(_number(row['ratio'])) for row in speeds):.1f}",
        "error is at most": exact,
        "solution, and": stepped,
    }


def scoreboard_row(name: str) -> dict[str, str]:
    """The errors in one row of the manual's scoreboard, by data set."""
    row = _row(table_with(_page("scoreboard"), "patterson"), name)
    return {dataset: _number(cell) for dataset, cell in row.items() if dataset != "RMSE"}


def refreshed(readme: str, by_lead: dict[str, str]) -> str:
    """The README with each figure of its results taken from its source. A figure with no source is an error."""
    unused = set(by_lead)

    def from_source(figure: re.Match[str]) -> str:
        before = " ".join(figure.string[: figure.start()].split())
        for lead, value in by_lead.items():
            if before.endswith(lead):
                unused.discard(lead)
                return value
        raise ValueError(f"The figure after {before[-40:]!r} has no source in {Path(__file__).name}.")

    result = _RESULTS.sub(lambda results: _FIGURE.sub(from_source, results[0]), readme)
    if unused:
        raise ValueError(f"The README's results have no figure after {sorted(unused)}.")
    return result


def _largest_shift(scenario: str) -> float:
    run = dynsim.simulate(scenario, overrides={"adaptation.ensemble": "known"})
    return float(np.abs(dynsim.measure(run, "shift").values).max())


def _page(name: str) -> str:
    return (ROOT / "docs" / "model" / f"{name}.md").read_text("utf-8")


def _row(table: list[dict[str, str]], name: str) -> dict[str, str]:
    (row,) = (row for row in table if next(iter(row.values())) == name)
    return row


def _number(cell: str) -> str:
    return _FIGURE.findall(cell)[0]


if __name__ == "__main__":
    README.write_text(refreshed(README.read_text("utf-8"), figures()), "utf-8")
