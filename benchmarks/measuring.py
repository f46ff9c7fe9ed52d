"""Clocks, child processes, the workload, and the tables of the manual."""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

from docs.tools.markdown_tables import cells_of

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "model" / "performance.md"
REPEATS = 5
KNOWN = {"adaptation": {"ensemble": "known"}}


def workload(seconds=3600, **tables):
    return {"block": [{"kind": "biased", "duration": f"{round(seconds, 6)} s"}], **tables}


def clock(work):
    began = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - began
    del result
    return seconds


def medians(*works, repeats=REPEATS, before=lambda work: work()):
    """The median time of each, taken in turns so that a slow spell of the machine falls on all alike.

    Each timed call follows `before`, by default an untimed call that warms caches and memory.
    """

    def timed(work):
        before(work)
        return clock(work)

    rounds = [[timed(work) for work in works] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


_CHILD = """
import json, resource, sys, time, dynsim
setup, code = sys.argv[1:]
exec(setup)
began = time.perf_counter()
exec(code)
seconds = time.perf_counter() - began
try:  # ru_maxrss would count the parent's memory before the exec
    peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM")) * 1024
except OSError:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds, peak / 1e6]))
"""


_WARM_UP = f"dynsim.simulate({workload(10)!r})"


def in_child(code, setup=_WARM_UP, root=ROOT):
    """Seconds for `code`, and peak memory in MB, in a fresh process that `setup` has warmed. It imports from `root`."""
    printed = subprocess.run(
        [sys.executable, "-c", _CHILD, setup, code], cwd=root, check=True, capture_output=True, text=True
    )
    return json.loads(printed.stdout)


def table(header, rows):
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))


def publish(section, content):
    """Put a sentence or a table into the manual, which shows no targets."""
    if content.startswith("|"):
        header, rows = cells_of(content)
        shown = [column for column, name in enumerate(header) if name not in ("target", "met")]
        header, *rows = ([row[column] for column in shown] for row in (header, *rows))
        content = table(header, rows)
    before, mark, rest = PAGE.read_text("utf-8").partition(f"<!-- {section} -->\n")
    if not mark:
        raise SystemExit(f"{PAGE} has no section <!-- {section} -->.")
    PAGE.write_text(f"{before}{mark}{content}\n{rest[rest.index('<!-- end -->') :]}", "utf-8")


def verdict(met):
    return "yes" if met else "**no**"


def ratio(name, slow, quick, most):
    return [name, f"{slow:.2f} s / {quick:.2f} s = {slow / quick:.2f}", f"≤ {most:g}", verdict(slow / quick <= most)]
