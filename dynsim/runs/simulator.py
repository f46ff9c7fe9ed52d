"""A simulation that you drive: play blocks, show stimuli one at a time, change the state, and branch."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dynsim.base.arrays import Floats
from dynsim.base.clock import LONGEST, SECOND, exact_time, format_instant, to_seconds
from dynsim.base.diagnostics import warn
from dynsim.base.display import Displayed
from dynsim.base.errors import InputError, choose, concerning
from dynsim.base.files import StrPath
from dynsim.model.variables import RATE_INTEGRAL
from dynsim.readers.networks.arrays import read_input
from dynsim.runs.api import Overrides, ScenarioLike, prepare, simulate
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.assembly.inputs import Inputs, gather
from dynsim.runs.assembly.model_changes import WHOLE_RUN_KEYS, is_under, merged_changes
from dynsim.runs.assembly.schedule import Schedule, check_assignment
from dynsim.runs.codes import CHANGE_NOT_PLAYED
from dynsim.runs.history import Blocks, History, history_until
from dynsim.runs.loop.core import SimulatorCore
from dynsim.runs.run import Run
from dynsim.scenario.block import BlockSettings
from dynsim.scenario.checking import NO_BLOCKS
from dynsim.scenario.fields import plain
from dynsim.scenario.loading import from_dict
from dynsim.scenario.overrides import with_overrides
from dynsim.stimuli.events import Grating


@dataclass(frozen=True)
class _Position:
    """All that a call changes. It is replaced whole, so a call that fails or is interrupted leaves no trace."""

    core: SimulatorCore
    history: History = field(default_factory=History)
    # The `set` and the `state` that the next block will open with, and the core as they will leave it.
    changes: dict[str, Any] = field(default_factory=dict)
    assigned: dict[str, Floats] = field(default_factory=dict)
    changed_core: SimulatorCore | None = None


class Simulator(Displayed):
    """A simulation that advances as far as you ask, and can be changed or copied on the way.

    However a stream is cut into calls, the result is that of one unbroken run, within the solver's error. A call
    that is refused or interrupted leaves the simulator as it was.

    Parameters
    ----------
    scenario
        A TOML file, a shipped name, a dict or a `Scenario`. It needs no blocks.
    overrides
        Values by dotted key, such as ``{"adaptation.tau": "1 s"}``.

    Examples
    --------
    >>> sim = dynsim.Simulator({"network": {"neurons": 36}})
    >>> sim.play([{"kind": "biased", "duration": "2 s"}])
    >>> rates = sim.show(20, "50 ms")
    >>> sim.time
    2.05
    """

    def __init__(self, scenario: ScenarioLike, overrides: Overrides = None) -> None:
        self._experiment = prepare(scenario, overrides, needs_blocks=False).with_start_stream()
        neurons = np.arange(self._experiment.scenario.network.neurons)
        self._position = _Position(SimulatorCore(self._experiment, neurons, [RATE_INTEGRAL]))

    def _headline(self) -> str:
        return f"of {self._experiment.scenario.network.neurons:,} neurons, at {format_instant(self.time)}"

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self._position.core.state.time / SECOND

    @property
    def preferred(self) -> Floats:
        """Each neuron's preferred orientation, in degrees."""
        return self._experiment.objective.network.preferred.copy()

    @property
    def state(self) -> "Variables":
        """The model's variables now, by name, on all neurons. Assign a number or an array to change one."""
        return Variables(self)

    def play(self, blocks: Sequence[Mapping[str, Any]] | Mapping[str, Any] | None = None) -> None:
        """Play blocks, from where the simulator stands.

        Parameters
        ----------
        blocks
            A list of blocks, written as in a scenario; or one block. By default, the scenario's own.

        Examples
        --------
        >>> sim = dynsim.Simulator({"block": [{"kind": "biased", "duration": "2 s"}]})
        >>> sim.play()
        >>> sim.play([{"kind": "blank", "duration": "1 s"}])
        """
        if isinstance(blocks, str) or not isinstance(blocks, Iterable | None):
            raise InputError(
                f'blocks: {blocks!r:.60} is not a list of blocks. Write [{{"kind": "blank", "duration": "1 s"}}], '
                "or give a scenario to Simulator and call play with nothing."
            )
        if blocks is None:
            core, schedule, history = self._prepared(self._experiment.scenario.block, self._experiment.inputs)
        else:
            core, schedule, history = self._prepared(
                [blocks] if isinstance(blocks, Mapping | BlockSettings) else blocks
            )
        core.run_to(schedule, schedule.stream.duration)
        self._position = _Position(core, history)

    def show(
        self,
        orientation: float | Sequence[float] | None,
        duration: float | str,
        contrast: float | Sequence[float] = 1,
        current: ArrayLike | None = None,
    ) -> Floats:
        """Show one stimulus, and return the response to it.

        Parameters
        ----------
        orientation
            Degrees. A list gives a plaid, and None a blank.
        duration
            Seconds, or text with a unit.
        contrast
            From 0 to 1. For a plaid, one for all gratings or one for each.
        current
            A number, or one for each neuron, that is added to the summed input meanwhile.

        Returns
        -------
        numpy.ndarray
            Each neuron's mean rate during the stimulus.

        Examples
        --------
        >>> sim = dynsim.Simulator({})
        >>> rates = sim.show(30, "100 ms", contrast=0.5)
        >>> round(float(sim.preferred[rates.argmax()]))
        30
        """
        ticks = round(to_seconds("duration", duration) * SECOND)
        if ticks <= 0:
            raise InputError(f"duration: {duration!r} is no time at all. Give a time above zero.")
        gratings = _gratings(orientation, contrast, ticks)
        position = self._position
        if len(gratings) > 1 or current is not None or position.changed_core:
            block = _as_block(gratings) if current is None else _as_block(gratings) | {"current": current}
            core, schedule, history = self._prepared([block])
            rates = core.mean_rates(schedule)
        else:
            core = position.core.copy()
            if core.state.time + ticks > LONGEST:
                raise InputError(f"duration: {duration!r} would take the run past its limit of 1000 h.")
            rates = core.show(gratings[0])
            # A known ensemble is that of the block, so there each grating must stay a block of its own.
            known = core.engine.experiment.scenario.adaptation.ensemble == "known"
            history = position.history.then(Blocks([gratings[0].as_block()], Inputs()) if known else gratings[0], 1)
        self._position = _Position(core, history)
        return rates

    def copy(self, overrides: Overrides = None) -> "Simulator":
        """Make an independent simulator in the same state.

        Parameters
        ----------
        overrides
            Values by dotted key that hold in the copy from now on, as a block's `set` would. The keys of `record`
            hold for its whole result. Give another `seed` for other random stimuli and noise.

        Returns
        -------
        Simulator

        Examples
        --------
        >>> sim = dynsim.Simulator({})
        >>> rates = sim.show(0, "2 s")
        >>> frozen = sim.copy({"adaptation.rule": "frozen"})
        """
        position = self._position
        if overrides and position.history.count == 0 and not position.changed_core:
            return Simulator(self._experiment, overrides)  # type: ignore[arg-type]
        other = object.__new__(Simulator)
        other._experiment = self._experiment
        other._position = position
        if overrides:
            whole_run = {key: value for key, value in overrides.items() if is_under(key, WHOLE_RUN_KEYS)}
            changes = {key: value for key, value in overrides.items() if key not in whole_run}
            if whole_run:
                other._experiment = self._experiment.changed(whole_run)
            other._change(changes, {})
        return other

    __copy__ = copy

    def result(self, out: StrPath | None = None, *, overwrite: bool = False) -> Run:
        """Give everything so far as an ordinary run.

        The run's scenario holds all that was played, and is simulated afresh with what `record` asks for. So driving
        a simulator takes next to no memory, and this call takes as long as `simulate` would.

        Parameters
        ----------
        out
            The folder for `run.h5`. Without it the run stays in memory.
        overwrite
            Replace a run that is in `out` already.

        Returns
        -------
        Run

        Examples
        --------
        >>> sim = dynsim.Simulator({})
        >>> rates = sim.show(0, "64 ms")
        >>> sim.result().rates.shape
        (3, 255)
        """
        history = self._position.history
        if history.count == 0:
            raise InputError("result: nothing has been played yet. Call play or show first.")
        changed = [*self._position.changes, *self._position.assigned]
        if changed:
            text = (
                f"Nothing has been played since the change of {', '.join(changed)}, so the run ends before it. "
                "To measure its effect, play or show something first, if only for a moment."
            )
            warn(CHANGE_NOT_PLAYED(text, changed=changed))
        return simulate(history.as_experiment(self._experiment), out, overwrite=overwrite)  # type: ignore[arg-type]

    def _prepared(self, blocks: Sequence[Any], known: Inputs | None = None) -> tuple[SimulatorCore, Schedule, History]:
        """A core to play the blocks with, their schedule, and the history once they are played."""
        position = self._position
        model = position.core.engine.experiment
        tables = [block.as_dict(False) if isinstance(block, BlockSettings) else block for block in blocks]
        scenario = from_dict(model.scenario.as_dict(defaults=False), {"block": tables})
        if not scenario.block:
            raise InputError(NO_BLOCKS)
        if position.changed_core:
            first = scenario.block[0]
            opening = {
                "set": merged_changes(position.changes, first.set or {}),
                "state": position.assigned | (first.state or {}),
            }
            scenario = with_overrides(scenario, {f"block.0.{key}": value for key, value in opening.items() if value})
        at_hand = Inputs(model.period)
        at_hand.absorb(model.inputs, "")
        if position.changed_core:
            at_hand.absorb(position.changed_core.engine.experiment.inputs, "changed.")
        if known:
            at_hand.absorb(known, "known.")
        scenario, inputs = gather(scenario, at_hand)

        core = position.core.copy()
        schedule = Schedule(scenario.block, inputs, model, core.state.time, position.history.count)
        core.check(schedule)
        played = Blocks(scenario.as_dict(defaults=False)["block"], inputs)
        return core, schedule, position.history.then(played, len(schedule.played))

    def _change(self, changes: Mapping[str, Any], assigned: Mapping[str, Floats]) -> None:
        """Hold a `set` or a `state` for the next block."""
        position = self._position
        core = (position.changed_core or position.core).copy()
        model = core.engine.experiment
        if changes:
            block = {"kind": "blank", "duration": "1 s", "set": dict(changes)}
            try:
                changed = model.changed({"block": [block]})
            except InputError as error:
                raise InputError(str(error).replace("block.0.set.", "")) from None
            changes = changed.scenario.block[0].set or {}
            model = changed.schedule.models[0]
        for name, values in assigned.items():
            check_assignment("state", name, values, model)
        core.change(model, assigned)
        kept = {name: values for name, values in position.assigned.items() if name in model.model.variables}
        self._position = replace(
            position,
            changes=merged_changes(position.changes, changes),
            assigned=kept | dict(assigned),
            changed_core=core,
        )


class _ReadOnly(np.ndarray):
    """So that `state["gains"][0] = 1` fails, where it would change only a copy; and `state["gains"] *= 2` works."""

    __iadd__ = np.ndarray.__add__  # type: ignore[assignment]
    __isub__ = np.ndarray.__sub__  # type: ignore[assignment]
    __imul__ = np.ndarray.__mul__  # type: ignore[assignment]
    __itruediv__ = np.ndarray.__truediv__  # type: ignore[assignment]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class Variables(Mapping[str, Floats]):
    """A simulator's variables by name. The arrays are read-only, so change one by assigning to its name."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator

    @property
    def _core(self) -> SimulatorCore:
        position = self._simulator._position
        return position.changed_core or position.core

    def __iter__(self) -> Iterator[str]:
        return iter(self._core.engine.model.variables)

    def __len__(self) -> int:
        return len(self._core.engine.model.variables)

    def __contains__(self, name: object) -> bool:
        return name in self._core.engine.model.variables

    def __getitem__(self, name: str) -> Floats:
        choose("state", name, self._core.engine.model.variables)
        values = self._core.values()[name].view(_ReadOnly)
        values.flags.writeable = False
        return values

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        with concerning(f"state.{name}"):
            array = np.squeeze(read_input(f"state.{name}", values, 0)["values"])
        self._simulator._change({}, {name: array})

    def __repr__(self) -> str:
        return f"<Variables {', '.join(self)}>"


def simulator_at(experiment: Experiment, time: int) -> Simulator:
    """A simulator that has played the experiment up to a tick."""
    simulator = Simulator(experiment)  # type: ignore[arg-type]
    experiment = simulator._experiment
    core = simulator._position.core
    core.check(experiment.schedule)
    core.run_to(experiment.schedule, time)
    simulator._position = _Position(core, history_until(experiment, time))
    return simulator


def _gratings(orientation: Any, contrast: Any, ticks: int) -> list[Grating]:
    angles = plain(orientation)
    contrasts = plain(contrast)
    if not isinstance(angles, list):
        angles = [] if angles is None else [angles]
    if not isinstance(contrasts, list):
        contrasts = [contrasts] * len(angles)
    if len(contrasts) != len(angles):
        raise InputError(f"contrast: {len(contrasts)} values for {len(angles)} gratings. Give one, or one for each.")
    gratings = []
    for angle, strength in zip(angles, contrasts, strict=True):
        if not (_is_real(angle) and abs(angle) <= 1e6):
            raise InputError(f"orientation: {angle!r:.60} is not an angle. Give degrees, a list of them, or None.")
        if not (_is_real(strength) and 0 <= strength <= 1):
            raise InputError(f"contrast: {strength!r:.60} is not allowed. Give a number from 0 to 1.")
        gratings.append(Grating(float(angle), float(strength), ticks))
    return gratings or [Grating.blank(ticks)]


def _is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _as_block(gratings: Sequence[Grating]) -> dict[str, Any]:
    if len(gratings) == 1:
        return gratings[0].as_block()
    return {
        "kind": "series",
        "step": exact_time(gratings[0].ticks),
        "orientations": [grating.orientation for grating in gratings],
        "energy": [[grating.contrast for grating in gratings]],
    }
