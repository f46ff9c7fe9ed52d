"""`probe`: mean rates in answer to brief tests, at a time in the stream or under a control."""

from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dynsim.analysis.arguments import as_angles, is_list, ticks_of
from dynsim.analysis.assumptions import current_left_out, state_diagnostics
from dynsim.analysis.baselines import as_baseline
from dynsim.analysis.block_roles import adapter_before, adapters, adapting_block, block_before
from dynsim.analysis.codes import ONE_NOISE_DRAW, TIME_AVERAGE
from dynsim.analysis.definitions import without_objective
from dynsim.analysis.probing.design import USUAL_DURATION, Design, design_of
from dynsim.analysis.probing.lingering import lingering
from dynsim.analysis.probing.moments import balanced_moments
from dynsim.analysis.readouts import READOUTS, ReadoutResult, ResponseTable
from dynsim.analysis.readouts.estimators import require_curve
from dynsim.analysis.readouts.table import probabilities_at
from dynsim.analysis.settling import batch_time, too_short_to_settle, waiting_time
from dynsim.analysis.settling.long_run import under_long_block
from dynsim.analysis.settling.uniform_stream import adapting_model, template_block, uniform_stream
from dynsim.analysis.states import tick_at
from dynsim.base.angles import nearest
from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError
from dynsim.base.notebook_progress import with_notebook_bar
from dynsim.runs.api import Overrides, ScenarioLike, prepare
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.brief_tests import BriefTests

if TYPE_CHECKING:
    import pandas as pd

# The uniform control is a mean over so many batches, each of so many moments among at least so many stimuli.
_BATCHES = 4
_MOMENTS = 8
_FEWEST_STIMULI = 500
# The axis of the contrasts among a probe's rates, which are (gap, contrast, window, neuron, test).
_CONTRAST_AXIS = -4


def _mean_rates(brief_tests: BriefTests, times: Ints, design: Design) -> Floats:
    """(gap, contrast, window, neuron, test), averaged over the times at which the stream is cut."""
    tests, contrasts = (grid.ravel() for grid in np.meshgrid(design.tests, design.contrasts))
    total = np.zeros((len(design.gaps), len(tests), len(design.windows), len(brief_tests.neurons)))
    for time in np.sort(times).tolist():
        for place, gap in enumerate(design.gaps.tolist()):
            total[place] += brief_tests.means(time, gap, design.duration, tests, contrasts, design.windows)
    by_contrast = total.reshape(len(design.gaps), len(design.contrasts), len(design.tests), *total.shape[2:])
    return np.moveaxis(by_contrast, 2, -1) / len(times)


def as_control(value: object) -> str:
    """The argument `control`: `rest`, `uniform`, or a time as seconds with their unit."""
    return as_baseline(value, "control")


def times_in(experiment: Experiment, time: Any) -> Ints:
    """One time or several; by default, the end of the first adapting block."""
    if time is None:
        return experiment.stream.edges[[adapting_block(experiment) + 1]]
    return np.array([tick_at(experiment, "time", tick / SECOND) for tick in ticks_of("time", time)])


def neurons_at(experiment: Experiment, at: object) -> Ints:
    """Those nearest to the angles, or all."""
    preferred = experiment.objective.network.preferred
    angles = as_angles(at)
    return np.arange(len(preferred)) if angles is None else nearest(preferred, angles, experiment.period)


class Prober:
    """One design of tests on some neurons. The stream is played once, as long as times do not go back."""

    def __init__(self, experiment: Experiment, neurons: Ints, design: Design) -> None:
        design.require_size(len(neurons))
        self.experiment = experiment
        self.design = design
        self.preferred = experiment.objective.network.preferred[neurons]
        self._neurons, self._order = np.unique(neurons, return_inverse=True)
        self._controls: dict[tuple[str, int, int, float], tuple[Floats, list[Diagnostic]]] = {}

    @cached_property
    def _brief_tests(self) -> BriefTests:
        return BriefTests(self.experiment, self._neurons)

    def _rates(self, brief_tests: BriefTests, times: Any, turn: float) -> Floats:
        self.design.require_size(len(self._neurons), len(times))
        design = replace(self.design, tests=self.design.tests + turn)
        return _mean_rates(brief_tests, times, design)[..., self._order, :]

    def rates(self, times: Ints, turn: float = 0.0) -> Floats:
        """(gap, contrast, window, neuron, test), averaged over `times`, with every test turned by `turn` degrees."""
        return self._rates(self._brief_tests, times, turn)

    def control(self, control: str, time: int, turn: float = 0.0) -> tuple[Floats, list[Diagnostic]]:
        """The rates to compare those at `time` with, and their diagnostics."""
        experiment = self.experiment
        block = block_before(experiment, time)
        in_force = experiment.in_block(block)
        template = 0
        if control == "uniform":
            template = template_block(experiment, adapter_before(adapters(experiment), block))
        key = (control, id(in_force), id(experiment.stream.trains[template]), turn)
        if key not in self._controls:
            if control == "uniform":
                self._controls[key] = self._under_uniform_stream(block, template, turn)
            elif control == "rest":
                self._controls[key] = (self._at_rest(in_force, turn), [])
            else:
                tick = tick_at(experiment, "control", control)
                self._controls[key] = (self.rates(np.array([tick]), turn), self._state_diagnostics(tick))
        return self._controls[key]

    def _at_rest(self, in_force: Experiment, turn: float) -> Floats:
        starts_at_rest = in_force.scenario.adaptation.start == "rest" and not self.experiment.schedule.played[0].state
        if in_force is self.experiment and starts_at_rest:
            return self._rates(self._brief_tests, [0], turn)
        unstimulated = in_force.changed({"adaptation.start": "rest", "block": [{"kind": "blank", "duration": "1 s"}]})
        return self._rates(BriefTests(unstimulated, self._neurons), [0], turn)

    def _under_uniform_stream(self, block: int, template: int, turn: float) -> tuple[Floats, list[Diagnostic]]:
        """The mean over some moments of a long stream like block `template`, in the model of `block`."""
        model = adapting_model(self.experiment, block)
        stream = uniform_stream(self.experiment, template, "control")
        wait = waiting_time(model) + 4 * stream.interval
        seconds = wait + _BATCHES * max(batch_time(model), _FEWEST_STIMULI * stream.interval)
        long = under_long_block(model, stream.block, seconds)
        if long.stream.count == 0:
            return self._at_rest(model, turn), []
        moments = balanced_moments(long, 0, round(wait * SECOND), round(seconds * SECOND), _BATCHES, _MOMENTS)
        brief_tests = BriefTests(long, self._neurons)
        batches = np.array([self._rates(brief_tests, batch, turn) for batch in moments])
        mean = batches.mean(axis=0)
        error = float(np.sqrt(batches.var(axis=0, ddof=1).mean() / _BATCHES) / max(np.abs(mean).max(), 1e-300))
        text = (
            f"The uniform control is a mean over {moments.size} moments of a long uniform stream, with a standard "
            f"error of {error:.1%} of its largest rate."
        )
        diagnostics = [TIME_AVERAGE(text, relative_error=error)]
        of_state = state_diagnostics(long, brief_tests.state_at(int(moments[-1, -1])))
        diagnostics += [each.about("The uniform control") for each in of_state]
        if self.experiment.stream.trains[template].is_uniform:
            diagnostics += [
                each.about("The uniform control") for each in too_short_to_settle(self.experiment, template)
            ]
        return mean, diagnostics

    def _state_diagnostics(self, time: int) -> list[Diagnostic]:
        return state_diagnostics(self.experiment.in_force(time), self._brief_tests.state_at(time))

    def read(self, name: str, times: Ints, control: str, estimator: str) -> ReadoutResult:
        """A read-out at `times` against a control. Its arrays are (gap, contrast, window, the read-out's own axes)."""
        return self.read_with_rates(name, times, control, estimator)[0]

    def read_with_rates(self, name: str, times: Ints, control: str, estimator: str) -> tuple[ReadoutResult, Floats]:
        """`read`, and the rates that were read."""
        readout = READOUTS[name]
        first = int(times[0])
        in_force = self.experiment.in_force(first)
        if readout.whole_curve:
            require_curve(self.design.tests, in_force.period)
        if readout.needs == "decoder" and not in_force.circuit.has_objective:
            raise without_objective(name, in_force.circuit.name)
        table_of = partial(
            ResponseTable,
            tests=self.design.tests,
            preferred=self.preferred,
            period=in_force.period,
            estimator=estimator,
            objective=in_force.objective,
            contrast_axis=_CONTRAST_AXIS,
        )
        unadapted, control_diagnostics = self.control(control, first)
        control_table = table_of(unadapted, turned=lambda turn: self.control(control, first, turn)[0])
        rates = self.rates(times)
        turned = cache(partial(self.rates, times))
        result = readout.read(
            table_of(rates, control=control_table, turned=turned, probabilities=self._ensemble(first))
        )
        diagnostics = [*control_diagnostics, *result.diagnostics, *self.run_diagnostics(times)]
        return result._replace(diagnostics=diagnostics), rates

    def _ensemble(self, time: int) -> Floats | None:
        """How often the block that leads up to `time` shows each test. None for a blank."""
        share = self.experiment.stream.trains[block_before(self.experiment, time)].share
        if not share.any():
            return None
        grid = self.experiment.objective.grid
        return probabilities_at(self.design.tests, grid, share / share.sum(), self.experiment.period)

    def run_diagnostics(self, times: Ints) -> list[Diagnostic]:
        """What is amiss in the state at the last of `times`, and whether the rates are noisy."""
        last = int(times.max())
        diagnostics = self._state_diagnostics(last)
        diagnostics += current_left_out(self.experiment, block_before(self.experiment, last))
        if self.experiment.in_force(last).scenario.noise.sigma > 0:
            diagnostics.append(ONE_NOISE_DRAW("The rates hold one draw of the noise, the same for every test."))
        return diagnostics

    def lingering(self, times: Ints, rates: Floats) -> list[Diagnostic]:
        """How much of `rates` is left over from before the test, judged at the last of `times`."""
        brief_tests = self._brief_tests
        if self.experiment.scenario.noise.sigma > 0:  # the noise in a blank would pass for lingering
            brief_tests = BriefTests(self.experiment.changed({"noise": {}, "record": {}}), self._neurons)
        each_once = np.unique(self._order, return_index=True)[1]
        return lingering(brief_tests, int(times.max()), self.design, rates[..., each_once, :])


@with_notebook_bar("Probing")
def probe(
    scenario: ScenarioLike,
    time: float | str | None = None,
    *,
    tests: Any = None,
    duration: float | str = USUAL_DURATION,
    gap: Any = 0,
    contrasts: Any = None,
    windows: Any = None,
    at: object = None,
    overrides: Overrides = None,
) -> "pd.DataFrame":
    """Stop the stream at a time, show a blank and one test, and take each neuron's mean rate in each window.

    Each test starts from the same state, and adapts the model as any stimulus does. A blank follows it.

    Parameters
    ----------
    scenario : str, Path, dict, Scenario or Run
        What it records does not matter.
    time : float or str, optional
        When to stop the stream: seconds, or text such as "30 s". By default, the end of the first adapting block.
    tests : float or list of float, optional
        Degrees. By default there are 36, evenly spread.
    duration : float or str
        The duration of each test.
    gap : time or list of times
        The blank before the test. A list of gaps adds the column `gap`.
    contrasts : float or list of float, optional
        From 0 to 1. Each test is shown at each; by default at 1.
    windows : pair of times, or a list of pairs, optional
        (start, stop) from the test's onset. A window may open in the gap. By default it is the test's own span.
    at : float or list of float, optional
        Degrees. Only the neurons nearest to these are measured.
    overrides : dict, optional
        Scenario keys to change, as for `simulate`.

    Returns
    -------
    DataFrame
        The columns `test`, `contrast`, `window_start`, `window_stop`, `preferred` and `rate`, in degrees and seconds.
        Its `attrs["caveats"]` and `attrs["notes"]` list the diagnostics.

    Examples
    --------
    >>> adapter = {"block": [{"kind": "hold", "duration": "2 s"}]}
    >>> rates = dynsim.probe(adapter, tests=[-20, 0, 20], gap="300 ms", at=20)
    >>> rates["test"].tolist()
    [-20.0, 0.0, 20.0]
    """
    import pandas as pd

    from dynsim.base.caveated_frame import caveated

    experiment = prepare(scenario, overrides)
    if is_list(time):
        raise InputError(f"time: {time!r:.60} is a list. Give one time; `probed` averages over several.")
    design = design_of(experiment.period, tests, duration, gap, contrasts, windows)
    times = times_in(experiment, time)
    prober = Prober(experiment, neurons_at(experiment, at), design)
    rates = prober.rates(times)
    diagnostics = [*experiment.diagnostics, *prober.run_diagnostics(times), *prober.lingering(times, rates)]
    in_row_order = np.moveaxis(rates, -1, 1)
    gaps, test, contrast, window, neuron = np.indices(in_row_order.shape, np.int32).reshape(5, -1)
    columns = {"gap": design.gaps[gaps] / SECOND} if is_list(gap) else {}
    columns |= {
        "test": design.tests[test],
        "contrast": design.contrasts[contrast],
        "window_start": design.windows[window, 0] / SECOND,
        "window_stop": design.windows[window, 1] / SECOND,
        "preferred": prober.preferred[neuron],
        "rate": in_row_order.ravel(),
    }
    return caveated(pd.DataFrame(columns), diagnostics)
