"""A run's state, saved beside its file."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from dynsim.base.errors import InputError
from dynsim.base.files import atomic
from dynsim.runs.loop.state import State
from dynsim.runs.storage import version_1
from dynsim.solvers.segments import StepHistory


def checkpoint_path(path: Path) -> Path:
    return path.with_suffix(".checkpoint.npz")


def save_checkpoint(path: Path, state: State, run_id: str, scenario: str) -> None:
    clock = {"time": state.time, "rows": state.rows, "pace": state.step_history, "origin": state.origin}
    arrays: dict[str, Any] = {"variables": state.variables, "peaks": state.peaks, **state.carried}
    with atomic(checkpoint_path(path)) as scratch:
        np.savez(scratch, about=json.dumps({"state": clock, "run_id": run_id, "scenario": scenario}), **arrays)


def load_checkpoint(path: Path, run_id: str) -> tuple[State, str] | None:
    """The state and the scenario that it belongs to; None if this run has no checkpoint yet."""
    try:
        with open(checkpoint_path(path), "rb") as file, np.load(file, allow_pickle=False) as saved:
            arrays = dict(saved)
        about = json.loads(str(arrays.pop("about")))
        clock = about["state"]
        variables = arrays.pop("variables")
        peaks = arrays.pop("peaks")
        carried = version_1.carried(arrays, clock["generators"]) if "generators" in clock else arrays
        state = State(
            clock["time"], clock["rows"], variables, peaks, StepHistory(*clock["pace"]), carried, clock.get("origin", 0)
        )
        return (state, about["scenario"]) if about["run_id"] == run_id else None
    except FileNotFoundError:
        return None
    except (zipfile.BadZipFile, ValueError, KeyError, EOFError, TypeError):
        raise InputError(
            f"{checkpoint_path(path)}: the checkpoint is damaged. Delete it, and resume will start from time 0."
        ) from None
