"""Run the benchmarks, and print their tables. All of them take about 40 minutes, and 5 GB of scratch disk."""

import argparse
import os
import platform
import re
import sys
import tempfile
from functools import partial
from importlib import metadata
from pathlib import Path

from benchmarks import (
    behaviour,
    driving,
    exploring,
    figures,
    own_parts,
    probing,
    race,
    reading,
    scaling,
    scoring,
    spikes,
)
from benchmarks.measuring import ROOT, publish, table
from dynsim.plots import save


def machine():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "numba", "scipy", "jax", "diffrax"))
    processor = model[1] if model else platform.processor()
    return f"Measured on {os.cpu_count()} cores ({processor}) with Python {platform.python_version()}, {versions}."


def rows_of(*parts):
    rows = []
    for part in parts:
        with tempfile.TemporaryDirectory() as folder:
            for row in part(Path(folder)):
                print(*row, file=sys.stderr, flush=True)
                rows.append(row)
    return table(["case", "measured", "target", "met"], rows)


SECTIONS = {
    "machine": machine,
    "networks": race.against_peers,
    "size": partial(rows_of, scaling.sizes, figures.large_summaries, scaling.memory_of_large_runs, scaling.durations),
    "streams": partial(rows_of, scaling.blanks, scaling.memories, scaling.irregular_streams, driving.series),
    "own": partial(rows_of, driving.shows, scaling.own_rule, own_parts.own_depression),
    "commands": partial(
        rows_of, scaling.start_up, figures.warm_start, scaling.sweeps, scoring.default_board, exploring.redraws
    ),
    "studies": partial(
        rows_of,
        reading.two_stimuli,
        reading.aftereffects,
        probing.probes,
        probing.long_run_states,
        spikes.spike_fit_speed,
        behaviour.behaviour_fit_speed,
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*SECTIONS, "plot"], default=[*SECTIONS, "plot"])
    parser.add_argument("--update-docs", action="store_true", help="put the results into docs/model/performance.md")
    options = parser.parse_args()
    for name in options.only:
        if name == "plot":
            folder = ROOT / ("docs/images" if options.update_docs else "outputs")
            print("Wrote", save(race.error_against_time(), folder / "error-against-time.png"))
            continue
        print(content := SECTIONS[name](), end="\n\n", flush=True)
        if options.update_docs:
            publish(name, content)


if __name__ == "__main__":
    main()
