"""The scenario's tables, other than blocks. Each key's `About` is its entry in the manual's reference.

Circuits, rules and methods are plain names here, checked against their registries when a run is set up.
"""

import math
import numbers
import os
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from dynsim.base.errors import suggest
from dynsim.scenario.fields import (
    IN_MEMORY,
    About,
    Fraction,
    Name,
    NonNegative,
    Number,
    Source,
    Span,
    Table,
    Time,
    Whole,
    Width,
    plain,
    resolve_path,
)

BASELINES = ("unit", "alternate")
T = TypeVar("T")
Several = Annotated[list[T], Field(min_length=1, max_length=16), BeforeValidator(plain)]


def is_own_code(value: Any) -> bool:
    """Whether the choice of a rule, circuit or mechanism is the user's function, and not a built-in name."""
    if isinstance(value, str):
        return ".py" in value or value.startswith(IN_MEMORY)
    return callable(value)


def function_name(value: Any) -> str:
    """The short name of a rule, circuit or mechanism: its function's, if it is the user's own."""
    if not isinstance(value, str):
        return str(getattr(value, "__name__", type(value).__name__))
    return value.rpartition(":")[2]


def _name_file_or_function(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | os.PathLike):
        return resolve_path(value, info) if is_own_code(str(value)) else str(value)
    if not callable(value):
        raise ValueError(
            f'{value!r:.80} is not a {info.field_name}. Give a name, "file.py:function" or a Python function.'
        )
    return value


def _number_or_array(value: Any, info: ValidationInfo) -> Any:
    if getattr(value, "ndim", None) == 0:
        value = plain(value)
    if isinstance(value, numbers.Real):
        if not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    elif isinstance(value, str | os.PathLike):
        if str(value).startswith(IN_MEMORY) or os.path.splitext(value)[1][1:2].isalpha():
            return resolve_path(value, info)
    elif isinstance(value, list | tuple) or hasattr(value, "shape"):
        return value
    raise ValueError(f'{value!r:.80} is not allowed. Give a finite number, an array, or a file such as "w.npz:ee".')


# A built-in name, "file.py:function", or a Python function.
PartChoice = Annotated[Any, AfterValidator(_name_file_or_function)]
Parameters = dict[str, Annotated[Any, AfterValidator(_number_or_array)]]


class OwnVariable(Table):
    """A variable of your own rule or mechanism, with a value for each neuron."""

    tau: Annotated[Span, About("Its time constant")]
    start: Annotated[Number, About("Its value before any stimulus")] = 0


class CircuitVariable(OwnVariable):
    """A variable of the user's own circuit."""

    size: Annotated[
        Annotated[Whole, Field(ge=1, le=10_000_000)] | None,
        About("How many values it has; by default one for each neuron"),
    ] = None
    adapts: Annotated[
        Annotated[bool, Field(strict=True)] | None,
        About(
            "Whether it is adaptation, which a settled measure holds fixed; by default it is if its `tau` is at "
            "least ten times `network.tau`"
        ),
    ] = None
    frozen: Annotated[bool, Field(strict=True), About("Whether it stays at its present value")] = False


class NetworkSettings(Table):
    """The neurons, their tuning and their circuit."""

    neurons: Annotated[
        Whole, Field(ge=1, le=1_000_000), About("Number of neurons, N; by default that of any array given for them")
    ] = 255
    period: Annotated[
        Number, Field(ge=1, le=720), About("Period of the stimulus angle: 180 for orientations, 360 for directions (°)")
    ] = 180
    tuning_fwhm: Annotated[Width, About("Tuning width at half maximum (°)", (10, 120))] = 30
    tau: Annotated[Span, About("Time constant of the rates", (0.002, 0.1))] = Time("10 ms")
    circuit: Annotated[
        PartChoice,
        About(
            "How the rates follow the drive: `input-gain`, `recurrent-gain`, `two-layer`, `ring`, "
            '`normalisation`, or your own "file.py:function"'
        ),
    ] = "input-gain"
    transfer: Annotated[
        Literal["linear", "threshold-linear", "power-law"],
        About("Function that turns a neuron's summed input into its rate"),
    ] = "linear"
    threshold: Annotated[
        Number, About("Summed input below which a rectified neuron is silent, in the unit of the rates")
    ] = 0
    exponent: Annotated[Number, Field(ge=1, le=10), About("Exponent of the `power-law` transfer function")] = 2
    preferred: Annotated[
        Source, About("A file or array of each neuron's preferred orientation; by default they are evenly spaced (°)")
    ] = None
    tuning: Annotated[
        Source,
        About(
            "A file or array of drives, with a row for each neuron and a column for each orientation; it replaces"
            " the Gaussian tuning"
        ),
    ] = None
    tuning_orientations: Annotated[
        Source,
        About("A file or array of the orientation of each column of `tuning`; by default they are evenly spaced (°)"),
    ] = None
    parameters: Annotated[
        Parameters, About("Numbers, arrays or files of arrays for the arguments of your own circuit, by name")
    ] = Field(default_factory=dict)
    variables: Annotated[
        dict[Name, CircuitVariable],
        Field(max_length=32),
        About("The variables of your own circuit besides the rates, by name"),
    ] = Field(default_factory=dict)

    def _applies(self, key: str) -> bool:
        return {
            "tuning_fwhm": self.tuning is None,
            "threshold": self.transfer != "linear",
            "exponent": self.transfer == "power-law",
            "parameters": False,
            "variables": False,
        }.get(key, True)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.tuning is None and self.tuning_orientations is not None:
            raise ValueError("tuning_orientations names the columns of a tuning table. Give `tuning` too.")
        return self


class RecurrenceSettings(Table):
    """The weights W between the neurons."""

    kernel: Annotated[
        Literal["gaussian", "mexican-hat", "none"],
        About("Shape of the recurrent weights W, against the difference in preferred orientation"),
    ] = "gaussian"
    fwhm: Annotated[
        Width, About("Width of the recurrence: the full width at half maximum of its excitation (°)", (4, 120))
    ] = 10
    surround_fwhm: Annotated[Width, About("Width at half maximum of the inhibitory surround of `mexican-hat` (°)")] = 60
    untuned: Annotated[
        Fraction,
        About(
            "Untuned share of the recurrence: the part of the `gaussian` kernel that reaches all neurons alike", (0, 1)
        ),
    ] = 0.4
    norm: Annotated[
        NonNegative, About("Strength of the recurrence: the operator norm of W, which is stable below 1", (0, 0.98))
    ] = 0.8
    weights: Annotated[
        Source, About("A file or N×N array that gives W itself, dense or sparse; it is scaled only if `norm` is given")
    ] = None

    def _applies(self, key: str) -> bool:
        return self.weights is None and (key != "surround_fwhm" or self.kernel == "mexican-hat")


class ObjectiveSettings(Table):
    """The costs that the optimal gains minimise."""

    stimuli: Annotated[
        Whole, Field(ge=1, le=10_000), About("Number of evenly spaced orientations in the stimulus grid, K")
    ] = 511
    alpha: Annotated[NonNegative, About("Activity cost α: a higher one lowers the gains further", (1e-5, 1e-1))] = 1e-3
    gamma: Annotated[
        NonNegative, About("Homeostasis cost γ: a higher one holds the gains nearer their resting values", (1e-3, 1))
    ] = 1e-2
    delta: Annotated[NonNegative, About("Cost δ of the decoder's size")] = 0
    reconstruction: Annotated[NonNegative, About("Weight ρ of the reconstruction error")] = 1
    cutoff: Annotated[
        Number, Field(ge=0, lt=1), About("The decoder leaves out singular values below this share of the largest")
    ] = 3e-3
    baseline: Annotated[
        Any,
        About(
            "The resting gains g₀: `unit` for ones, `alternate` to fit them with the decoder, or a file or array "
            "of N gains"
        ),
    ] = "unit"

    @field_validator("baseline")
    @classmethod
    def _named_or_source(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str) and "." not in value and not value.startswith(IN_MEMORY):
            if value not in BASELINES:
                raise ValueError(f"{value!r} is unknown. {suggest(value, BASELINES)} Or name a file of gains.")
            return value
        return resolve_path(value, info)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.baseline, str) and self.baseline == "alternate" and self.delta == 0:
            raise ValueError(
                'baseline = "alternate" needs delta > 0: at delta = 0 the gains drift without end. Try delta = 1e-6.'
            )
        return self


class StartStream(Table):
    """The uniform flashes that a run starts adapted to."""

    contrast: Annotated[Fraction, About("Contrast of the flashes, from 0 to 1")] = 1
    flash: Annotated[Span, About("How long each flash lasts")] = Time("32 ms")
    gap: Annotated[Time, About("The blank after each flash")] = Time("0 ms")


class AdaptationSettings(Table):
    """How the gains move."""

    rule: Annotated[
        PartChoice,
        About('The rule that moves the gains: `relax`, `gradient`, `local`, `frozen`, or your own "file.py:function"'),
    ] = "relax"
    ensemble: Annotated[
        Literal["estimated", "known"],
        About("How `relax` learns the ensemble: `estimated` from recent stimuli, or `known` as each block starts"),
    ] = "estimated"
    tau: Annotated[Span, About("Time constant of the gains", (0.05, 20))] = Time("500 ms")
    memory: Annotated[
        Span | Several[Span],
        About("Memory of the estimated ensemble: one time constant, or a list of up to 16", (0.1, 60)),
    ] = Time("1.5 s")
    memory_weights: Annotated[
        Several[NonNegative] | None,
        About("Weight of each of several memories, scaled to sum to 1; by default they are equal"),
    ] = None
    refresh: Annotated[Span, About("Time between updates of the optimum that `relax` follows")] = Time("32 ms")
    start: Annotated[
        Literal["rest", "adapted", "uniform"],
        About(
            "The state at time 0: `rest`; `adapted` to the scenario's own uniform stream; or `uniform`, adapted to "
            "uniform flashes at contrast 1 whatever the blocks show"
        ),
    ] = "rest"
    start_stream: Annotated[
        StartStream | None,
        About(
            'The uniform flashes that start = "adapted" is adapted to; by default those of the first uniform block, '
            "or else of the first block that shows anything"
        ),
    ] = None
    kappa: Annotated[NonNegative, About("Strength κ of the local rule", (0, 20))] = 4
    min_gain: Annotated[Number | None, About("Lower bound on the gains")] = None
    max_gain: Annotated[Number | None, About("Upper bound on the gains")] = None
    parameters: Annotated[
        Parameters, About("Numbers, arrays or files of arrays for the arguments of your own rule, by name")
    ] = Field(default_factory=dict)
    variables: Annotated[
        dict[Name, OwnVariable], Field(max_length=32), About("The variables of your own rule, by name")
    ] = Field(default_factory=dict)

    @property
    def memories(self) -> list[Time]:
        return self.memory if isinstance(self.memory, list) else [self.memory]

    @property
    def memory_shares(self) -> list[float]:
        weights = self.memory_weights or [1.0] * len(self.memories)
        return [weight / sum(weights) for weight in weights]

    def _applies(self, key: str) -> bool:
        return {"kappa": self.rule == "local", "parameters": False, "variables": False}.get(key, True)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_gain is not None and self.max_gain is not None and self.min_gain >= self.max_gain:
            raise ValueError(f"min_gain = {self.min_gain} is not below max_gain = {self.max_gain}. Widen the bounds.")
        if (weights := self.memory_weights) and not (len(weights) == len(self.memories) and sum(weights) > 0):
            raise ValueError(
                f"memory_weights = {weights} does not fit memory. Give {len(self.memories)} weight(s), not all zero."
            )
        return self


Positive = Annotated[Number, Field(gt=0, le=1e6)]
Concentration = Annotated[Number, Field(ge=0, le=500)]


class RingSettings(Table):
    """The `ring` circuit. The defaults are the cat's in Quiroga, Morris & Krekelberg (2016)."""

    alpha: Annotated[Positive, About("Slope α of the rectifier: the rate for each unit of potential (Hz)", (1, 20))] = (
        10.606628
    )
    j_lgn: Annotated[NonNegative, About("Strength of the input: J_lgn, in units of potential", (1, 20))] = 9.569804
    kappa_lgn: Annotated[
        Concentration, About("Sharpness of the input: its von Mises concentration κ_lgn", (0.1, 4))
    ] = 1.560434
    j_cortex: Annotated[
        NonNegative, About("Strength of the recurrence: J_c, in units of potential for each Hz", (0, 4))
    ] = 1.706513
    r_ie: Annotated[NonNegative, About("Ratio of inhibition to excitation", (0.8, 2))] = 1.178813
    kappa_e: Annotated[Concentration, About("Sharpness of excitation: its von Mises concentration κ_E", (0.1, 4))] = (
        1.586832
    )
    kappa_i: Annotated[Concentration, About("Sharpness of inhibition: its von Mises concentration κ_I", (0.1, 4))] = (
        1.158469
    )


class NormalisationSettings(Table):
    """The `normalisation` circuit."""

    sigma: Annotated[Positive, About("Semi-saturation contrast σ", (0.02, 1))] = 0.17
    eta: Annotated[
        NonNegative, About("Hebbian strength η: how much joint activity raises the weights of the pool", (0, 100))
    ] = 30
    tau: Annotated[Span, About("Time constant of the pool's weights", (0.5, 100))] = Time("20 s")
    reference_contrast: Annotated[
        Number, Field(gt=0, le=1), About("Contrast c₀ of the uniform stream at which the pool's weights rest at 1")
    ] = 0.5


class MechanismSettings(Table):
    """A further cause of adaptation. A built-in one also takes the keys of its kind."""

    model_config = ConfigDict(extra="allow")
    kind: Annotated[PartChoice, About('`depression`, `fatigue`, or your own "file.py:function"')]
    name: Annotated[Name | None, About("A name for it in dotted keys, and for the variable of a built-in one")] = None
    acts_on: Annotated[
        Literal["drive", "input"] | None,
        About(
            "For your own: `drive`, the default, if its effect multiplies the drive; `input` if it joins the "
            "summed input"
        ),
    ] = None
    parameters: Annotated[
        Parameters, About("Numbers, arrays or files of arrays for the arguments of your own mechanism, by name")
    ] = Field(default_factory=dict)
    variables: Annotated[
        dict[Name, OwnVariable], Field(max_length=32), About("The variables of your own mechanism, by name")
    ] = Field(default_factory=dict)

    def _applies(self, key: str) -> bool:
        return key not in ("parameters", "variables")


class NoiseSettings(Table):
    """Noise on the rates, and Poisson spikes."""

    sigma: Annotated[
        NonNegative, About("Standard deviation σ of the noise on an uncoupled neuron, in the unit of the rates")
    ] = 0
    step: Annotated[Span, About("Time between draws of the noise")] = Time("1 ms")
    spike_rate: Annotated[
        Number,
        Field(ge=0, le=1e6),
        About("Spikes a second at a rate of 1; above 0, the run also records Poisson counts (Hz)"),
    ] = 0
    generator: Annotated[
        Literal["portable", "version-1"],
        About("How random numbers are drawn; dynsim sets `version-1` for runs that release 0.1 stored"),
    ] = "portable"


class SolverSettings(Table):
    """How the equations are integrated."""

    method: Annotated[
        str,
        About(
            "`auto`, `exact`, the adaptive methods `taylor`, `adams` and `rk45`, or the fixed-step methods `rk4`,"
            " `exponential` and `euler`; `auto` takes `exact` where it applies, and otherwise the quickest adaptive"
            " method for the model"
        ),
    ] = "auto"
    dt: Annotated[Span | None, About("The step of a fixed-step method, or the longest step of an adaptive one")] = None
    tolerance: Annotated[
        Annotated[Number, Field(ge=1e-10, le=1e-2)] | None,
        About("The relative error that is held; by default 1e-7 for `exact`, and 1e-6 for an adaptive method"),
    ] = None


Indices = Annotated[list[Annotated[Whole, Field(ge=0)]], Field(min_length=1), BeforeValidator(plain)]


class RecordSettings(Table):
    """What a run keeps."""

    every: Annotated[Span, About("Time between samples; the run's end is always sampled")] = Time("32 ms")
    variables: Annotated[list[str], About("Names of the model's variables to record")] = Field(
        default=["rates", "gains"], min_length=1
    )
    neurons: Annotated[
        Annotated[Whole, Field(ge=1)] | Indices | None,
        About("How many neurons to record, evenly spread, or a list of their indices from 0; by default all"),
    ] = None
    windows: Annotated[
        Annotated[list[tuple[Time, Time]], Field(min_length=1, max_length=10_000)] | None,
        About("Pairs of start and stop times; only the samples within them, ends included, are recorded"),
    ] = None

    @field_validator("windows")
    @classmethod
    def _ordered(cls, windows: list[tuple[Time, Time]] | None) -> list[tuple[Time, Time]] | None:
        previous = -1
        for start, stop in windows or []:
            if not previous < start.ticks <= stop.ticks:
                raise ValueError(f"[{start}, {stop}] is out of order. List [start, stop] pairs in order, apart.")
            previous = stop.ticks
        return windows


class Fitted(Table):
    """The fit that made the scenario. This table changes no result."""

    to: Annotated[list[str], About("Names of the data that the scenario was fitted to")]
    keys: Annotated[list[str], About("The keys that were free in the fit")] = Field(default_factory=list)
    model: Annotated[str | None, About("A digest of the model as fitted, by which a later edit is noticed")] = None


class Compare(Table):
    """Further runs on the same stream, to be drawn side by side."""

    key: Annotated[str, About("The dotted key that `dynsim run` varies, with one run for each value")]
    values: Annotated[list[Any], About("The values of that key")] = Field(min_length=1, max_length=100)
    measure: Annotated[str, About("The measure whose time courses are compared")] = "gain"
