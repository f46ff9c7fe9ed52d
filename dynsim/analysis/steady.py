"""`steady`: where each block would take the network if it went on for ever."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dynsim.analysis.arguments import as_angles
from dynsim.analysis.assumptions import testing_diagnostics
from dynsim.analysis.block_roles import adapting_block
from dynsim.analysis.definitions import definition_of
from dynsim.analysis.measures import Measure, evaluate, with_diagnostics
from dynsim.analysis.readouts import READOUTS
from dynsim.analysis.settled import SettledResponses
from dynsim.analysis.steady_block import SteadyBlock, block_summary, method_notes, steady_block
from dynsim.base.arrays import Floats
from dynsim.base.conversions import attributes, extra, labelled
from dynsim.base.diagnostics import Diagnostic, caveats_among, distinct
from dynsim.base.display import Detail, Displayed, counted
from dynsim.base.errors import InputError, listing
from dynsim.model.variables import NEURON
from dynsim.runs.api import Overrides, ScenarioLike, prepare
from dynsim.runs.assembly.experiment import Experiment

if TYPE_CHECKING:
    import pandas as pd

_TABLED = ("maximum", "amplitude", "minimum", "shift", "mean")


class Steady(Displayed):
    """The long-run states of a scenario. Each block is worked out when it is first asked for.

    Attributes
    ----------
    neuron : ndarray
        Each neuron's preferred orientation, in degrees.
    period : float
        The period of the angles, in degrees.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._blocks: dict[int, SteadyBlock] = {}
        self._by_baseline: dict[str, SettledResponses] = {}
        self.neuron: Floats = experiment.model.network.preferred
        self.period = experiment.period

    def _headline(self) -> str:
        blocks = counted(len(self._experiment.stream.trains), "block")
        return f"{self._experiment.name!r}: {blocks}, {counted(len(self.neuron), 'neuron')}"

    def _details(self) -> list[Detail]:
        return [block_summary(self.blocks)]

    def plot(
        self,
        name: str = "gain",
        block: int | None = None,
        *,
        baseline: float | str = "rest",
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """Draw a measure in a block's long-run state.

        Parameters
        ----------
        name, block, baseline
            As for `Steady.measure`.
        ax : Axes, optional
            Where to draw.
        **options
            Matplotlib's keywords, such as `label` or `color`.

        Returns
        -------
        Axes

        Examples
        --------
        >>> ax = dynsim.steady("adaptation").plot("shift", baseline="uniform")
        """
        return self.measure(name, block, baseline=baseline).plot(ax, **options)

    def to_xarray(self, baseline: float | str = "rest") -> Any:
        """The numbers of `table`, for xarray.

        Parameters
        ----------
        baseline : str or float
            As for `measure`.

        Returns
        -------
        xarray.Dataset
            Over `block` and `preferred`.

        Examples
        --------
        >>> dynsim.steady("adaptation").to_xarray()["gain"].dims
        ('block', 'preferred')
        """
        table = self.table(baseline)
        blocks = self.blocks
        axes = {"block": np.array([block.index for block in blocks]), "preferred": self.neuron}
        names = [name for name in table.select_dtypes("number") if name not in axes]
        arrays = {name: labelled(name, table[name].to_numpy().reshape(len(blocks), -1), axes) for name in names}
        coordinates = {
            "block_name": ("block", [block.name for block in blocks]),
            "state": ("block", [block.kind for block in blocks]),
        }
        caveats = self.caveats + self.response_caveats(baseline)
        about = attributes(baseline=table["baseline"][0], period=self.period, notes=self.notes, caveats=caveats)
        return extra("xarray").Dataset(arrays, coordinates, about)

    def block(self, index: int | None = None) -> SteadyBlock:
        """The long-run state under one block.

        Parameters
        ----------
        index : int, optional
            The block's place in the run, from 0, with repeats written out. By default it is the first that adapts.

        Returns
        -------
        SteadyBlock

        Examples
        --------
        >>> block = dynsim.steady("adaptation").block()
        >>> block.index, block.kind, round(float(block.gains.min()), 3)
        (1, 'closed form', 0.794)
        """
        count = len(self._experiment.stream.trains)
        if index is None:
            index = adapting_block(self._experiment)
        if not 0 <= index < count:
            raise InputError(f"block: there is no block {index}. Choose from 0 to {count - 1}.")
        if index not in self._blocks:
            self._blocks[index] = steady_block(self._experiment, index)
        return self._blocks[index]

    @property
    def blocks(self) -> list[SteadyBlock]:
        """Each block of the scenario once for each model that plays it, however often it is repeated."""
        firsts: dict[tuple[int, int], int] = {}
        for index, train in enumerate(self._experiment.stream.trains):
            firsts.setdefault((id(train), id(self._experiment.in_block(index))), index)
        return [self.block(index) for index in firsts.values()]

    @property
    def notes(self) -> list[Diagnostic]:
        """What the numbers mean in this model, and how its input files were read."""
        of_blocks = [note for block in self.blocks for note in (*method_notes(self._experiment, block), *block.notes)]
        return distinct([*of_blocks, *self._experiment.notes])

    @property
    def caveats(self) -> list[Diagnostic]:
        """Those of the input files and of every block."""
        return caveats_among(
            [*self._experiment.diagnostics, *(each for block in self.blocks for each in block.caveats)]
        )

    def survey(self, baseline: float | str, at: object = None) -> SettledResponses:
        # Kept for each baseline, since finding one may take a long run.
        settled = SettledResponses(self._experiment, baseline, as_angles(at), whole_blocks=True)
        if at is not None:
            return settled
        return self._by_baseline.setdefault(settled.baseline, settled)

    def response_caveats(self, baseline: float | str = "rest") -> list[Diagnostic]:
        """What the responses in `table` assume, besides the `caveats` of the states.

        Parameters
        ----------
        baseline : str or float
            As for `measure`.

        Returns
        -------
        list of Diagnostic

        Examples
        --------
        >>> [caveat.code for caveat in dynsim.steady("adaptation").response_caveats()]
        ['rates-not-settled']
        """
        settled = self.survey(baseline)
        block = adapting_block(self._experiment)
        settled.baseline_for(block)
        return caveats_among(settled.baseline_diagnostics() + testing_diagnostics(self._experiment, block, block))

    def measure(
        self, name: str, block: int | None = None, *, baseline: float | str = "rest", at: object = None
    ) -> Measure:
        """Take a measure in a block's long-run state.

        Parameters
        ----------
        name, baseline, at
            As for `dynsim.measure`.
        block : int, optional
            As for `Steady.block`.

        Returns
        -------
        Measure

        Examples
        --------
        >>> dynsim.steady("adaptation").measure("maximum", baseline="uniform", at=0).values.round(2)
        array([0.86])
        """
        steady = self.block(block)
        variable = definition_of(self._experiment, name).variable
        if variable and variable not in steady.state:
            raise InputError(f"measure: a steady state holds {listing(steady.state)}, and no {name}. Measure a run.")
        result = evaluate(name, self.survey(baseline, at).in_state(steady.state, steady.index), caveats=True)
        return with_diagnostics(result, [*self._experiment.diagnostics, *steady.caveats, *steady.notes])

    def table(self, baseline: float | str = "rest") -> "pd.DataFrame":
        """The states and their responses as a table.

        Parameters
        ----------
        baseline : str or float
            As for `measure`.

        Returns
        -------
        DataFrame
            A row for each block and neuron, with the optimum, the gain, the usual read-outs and every other adapting
            variable. Its `attrs["caveats"]` and `attrs["notes"]` list the diagnostics.

        Examples
        --------
        >>> list(dynsim.steady("adaptation").table())[:6]
        ['block', 'block_name', 'preferred', 'optimum', 'gain', 'maximum']
        """
        import pandas as pd

        from dynsim.base.caveated_frame import caveated

        settled = self.survey(baseline)
        tables = []
        missing = []
        for block in self.blocks:
            adapted = settled.in_state(block.state, block.index)
            columns: dict[str, Any] = {
                "block": block.index,
                "block_name": block.name,
                "preferred": self.neuron,
                "optimum": block.optimum,
                "gain": block.gains,
            }
            columns |= {name: adapted.read(name) if adapted.known else np.nan for name in _TABLED}
            if adapted.known:
                missing += READOUTS["shift"].missing_among(columns["shift"])
            variables = adapted.experiment.frozen_model.variables
            for name, values in block.state.items():
                if name != "gains" and variables[name].axes == NEURON:
                    columns[f"variable_{name}" if name in columns else name] = values
            tables.append(pd.DataFrame(columns | {"baseline": settled.baseline, "state": block.kind}))
        diagnostics = [*self.caveats, *self.response_caveats(baseline), *missing, *self.notes]
        return caveated(pd.concat(tables, ignore_index=True), diagnostics)


def steady(scenario: ScenarioLike, *, overrides: Overrides = None) -> Steady:
    """Find where each block would leave the network if it went on for ever, in closed form where there is one.

    Parameters
    ----------
    scenario : str, Path, dict, Scenario or Run
        The blocks' lengths do not matter, but a caveat says if one is too short to get there.
    overrides : dict, optional
        Scenario keys to change, as for `simulate`.

    Returns
    -------
    Steady
        With `.block()`, `.measure()`, `.table()` and `.plot()`.

    Examples
    --------
    >>> result = dynsim.steady("adaptation", overrides={"adaptation.rule": "local"})
    >>> result.block().kind
    'closed form'
    """
    return Steady(prepare(scenario, overrides))
