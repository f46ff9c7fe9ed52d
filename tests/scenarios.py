"""Small scenarios that tests build on."""

from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
CIRCUITS = ["input-gain", "recurrent-gain", "two-layer"]
SMALL = {"network": {"neurons": 31}, "objective": {"stimuli": 61, "cutoff": 0.1}}


def scenario(*blocks, base=SMALL, **tables):
    merged = {name: base.get(name, {}) | tables.get(name, {}) for name in (base | tables) if name != "seed"}
    return merged | {"seed": tables.get("seed", 0), "block": list(blocks)}


def full(*blocks, **tables):
    return scenario(*blocks, base={}, **tables)


def block(kind, duration, **keys):
    return {"kind": kind, "duration": duration if isinstance(duration, str) else f"{duration} s", **keys}


def irregular(count=14, seed=0):
    """A file block whose events line up with nothing: gaps, touching events, off-grid angles, mixed contrasts."""
    random = np.random.default_rng(seed)
    duration = random.uniform(0.003, 0.07, count).round(7)
    gap = (random.uniform(0, 0.04, count) * (random.random(count) < 0.5)).round(7)
    table = {
        "onset": 0.0113 + np.cumsum(duration + gap) - duration - gap,
        "duration": duration,
        "orientation": random.uniform(-90, 270, count),
        "contrast": random.uniform(0.3, 1, count),
    }
    return {"kind": "file", "path": table}
