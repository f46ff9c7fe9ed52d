"""dynsim against itself: irregular streams, size, duration, start-up, sweeps, own rules and large tables."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import dynsim
from benchmarks.measuring import KNOWN, clock, in_child, medians, table, verdict, workload

ENSEMBLES = {"known": KNOWN, "estimated": {}}


def _jittered(count):
    """Onsets up to 4 ms late, so with small gaps, and every orientation off the grid."""
    random = np.random.default_rng(0)
    onset = np.arange(count) * 0.032 + random.uniform(0, 0.004, count)
    angle = np.where(random.random(count) < 0.35, 0.1, random.uniform(-90, 90, count))
    return {"onset": onset, "duration": np.minimum(np.diff(onset, append=np.inf), 0.032), "orientation": angle}


def _ratio(name, slow, quick, most):
    return [name, f"{slow:.2f} s / {quick:.2f} s = {slow / quick:.1f}", f"≤ {most:g}", verdict(slow / quick <= most)]


def irregular_streams(folder):
    for name, tables in ENSEMBLES.items():
        logged = {"block": [{"kind": "file", "path": _jittered(112_500)}], **tables}
        times = medians(partial(dynsim.simulate, logged), partial(dynsim.simulate, workload(**tables)))
        yield _ratio(f"jittered, off-grid hour / regular hour, {name}", *times, 3)


def the_limit(folder):
    works = [partial(dynsim.simulate, workload(**tables)) for tables in ENSEMBLES.values()]
    for state, before in {"": lambda work: work(), ", after 5 s idle": lambda work: time.sleep(5)}.items():
        *hours, filling = medians(*works, lambda: [np.ones((112_501, 255)) for _ in range(2)], before=before)
        for name, hour in zip(ENSEMBLES, hours, strict=True):
            measured = f"{hour:.2f} s / {filling:.2f} s = {hour / filling:.1f}"
            yield [f"the hour / filling its output arrays, {name}{state}", measured, "", ""]


def sizes(folder):
    sparse = {"record": {"every": "1 s", "neurons": 255}}
    results = {
        n: in_child(f"dynsim.simulate({workload(network={'neurons': n}, **sparse)!r})") for n in (255, 2550, 25_500)
    }
    for n in (2550, 25_500):
        yield _ratio(f"N = {n:,} / N = 255", results[n][0], results[255][0], round(n * np.log(n) / (255 * np.log(255))))
    yield [
        "peak memory at N = 25,500",
        f"{results[25_500][1]:.0f} MB",
        "< 2,000 MB",
        verdict(results[25_500][1] < 2000),
    ]


def durations(folder):
    def on_disk(hours, **tables):
        result = in_child(f"dynsim.simulate({workload(3600 * hours, **tables)!r}, {str(folder)!r})")
        (folder / "run.h5").unlink()
        return result

    one, ten = (np.median([on_disk(hours) for _ in range(3)], axis=0) for hours in (1, 10))
    yield _ratio("10 h / 1 h, written to disk (4.6 GB / 0.46 GB)", ten[0], one[0], 10)
    for name, peak in {"10 h": ten[1], "24 h with 16 neurons recorded": on_disk(24, record={"neurons": 16})[1]}.items():
        yield [
            f"peak memory, {name} / 1 h",
            f"{peak:.0f} MB / {one[1]:.0f} MB = {peak / one[1]:.2f}",
            "≤ 1.2",
            verdict(peak <= 1.2 * one[1]),
        ]


def _command(folder, *arguments, **environment):
    command = [sys.executable, "-m", "dynsim", *arguments]
    return partial(subprocess.run, command, cwd=folder, env=os.environ | environment, check=True, capture_output=True)


def start_up(folder):
    run = _command(folder, "run", "adaptation", "--overwrite", NUMBA_CACHE_DIR=str(folder / "cache"))
    times = {
        "`dynsim run adaptation`, first compile": (clock(run), 20),
        "`dynsim run adaptation`, warm": (medians(run)[0], 4),
        "`dynsim --help`": (medians(_command(folder, "--help"))[0], 0.3),
        "`dynsim reproduce`": (clock(_command(folder, "reproduce")), 120),
    }
    for name, (seconds, most) in times.items():
        yield [name, f"{seconds:.2f} s", f"< {most} s", verdict(seconds < most)]


def sweeps(folder):
    def command(workers):
        grid = ("--vary", "objective.alpha=1e-4,1e-3", "--vary", "adaptation.memory=0.5s,2s", "--seeds", "12")
        long = ("--set", "block.1.duration=1 h", "--workers", str(workers))
        return lambda: _command(folder, "sweep", "adaptation", *grid, *long, "--out", tempfile.mkdtemp(dir=folder))()

    one, two = medians(command(1), command(2), repeats=3, before=lambda work: None)
    yield [
        "`dynsim sweep`, one worker / two",
        f"{one:.0f} s / {two:.0f} s = {one / two:.2f}",
        "≥ 1.7",
        verdict(one / two >= 1.7),
    ]


def own_rule(folder):
    manual = (Path(__file__).parents[1] / "docs" / "rules.md").read_text(encoding="utf-8")
    (folder / "rule.py").write_text(manual.partition("```python\n")[2].partition("```")[0], encoding="utf-8")

    def local(gain, rate, drive, baseline):
        return -0.4 * drive * rate - (gain - baseline)

    rules = (f"{folder / 'rule.py'}:homeostasis", local, "local")
    *own, built_in = medians(*(partial(dynsim.simulate, workload(600, adaptation={"rule": rule})) for rule in rules))
    for name, seconds in zip(("the manual's own rule", "`local` written as an own rule"), own, strict=True):
        yield _ratio(f"{name} / built-in `local`, 10 min", seconds, built_in, 1.5)


def tables(folder):
    for rows in (10**6, 4 * 10**6):
        path, columns = folder / "events.csv", _jittered(rows)
        np.savetxt(path, np.column_stack(list(columns.values())), "%.6f", ",", header=",".join(columns))
        seconds, peak = in_child(f"dynsim.read_events({str(path)!r})", setup="dynsim.read_events")
        yield [f"reading a CSV of {rows:,} events", f"{seconds:.1f} s, {peak:,.0f} MB", "", ""]


def against_itself():
    with tempfile.TemporaryDirectory() as folder:
        parts = (the_limit, irregular_streams, sizes, durations, start_up, sweeps, own_rule, tables)
        return table(["case", "measured", "target", "met"], [row for part in parts for row in part(Path(folder))])
