"""A function that the user wrote for a rule, a mechanism or a circuit: check its arguments, and compile it.

Each argument is matched by name to a signal, a declared variable or a parameter. The function is then called from a
small kernel, whose text is built from fixed words and numbers alone; none of the user's text enters it.
"""

import dis
import inspect
import numbers
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.errors import InputError, listing, suggest
from dynsim.compiled.fingerprint import fingerprint
from dynsim.compiled.jit import OPTIONS
from dynsim.compiled.operators import NO_OPERATOR
from dynsim.compiled.own_matrices import PackedMatrix, as_matrix, pack
from dynsim.compiled.simd import aligned_array
from dynsim.model.parts import BASELINE, GAINS, MASS, RATES, SIGNATURE, Part, Setup, Stage


class Argument(NamedTuple):
    """How the kernel reads one argument, and its Numba type."""

    text: str
    type: Any = numba.float64


VECTOR = numba.float64[::1]
_SMOOTH_NAMES = {
    *("np", "numpy", "math", "pi", "exp", "expm1", "log", "log1p", "sin", "cos", "tanh", "square"),
    *("mean", "sum", "dot", "T", "outer", "reshape", "ravel", "concatenate", "len"),
}
# By the function's fingerprint, and then by its arguments' types or the kernel's text.
_compiled: dict[tuple[str, Any], Any] = {}
_needing_plain_arrays: set[str] = set()


def read_only(dimensions: int) -> Any:
    return numba.types.Array(numba.float64, dimensions, "C", readonly=True)


def neuron_signals(drive_row: int) -> dict[str, Argument]:
    """What a function of one neuron may ask for."""
    return {
        "gain": Argument(f"state[{GAINS}, i]"),
        "rate": Argument(f"state[{RATES}, i]"),
        "drive": Argument(f"signals[{drive_row}, i]"),
        "baseline": Argument(f"signals[{BASELINE}, i]"),
        "mean_rate": Argument("mean_rate"),
        "neuron": Argument("i", numba.int64),
        "gains": Argument(f"state[{GAINS}, :nodes]", VECTOR),
        "rates": Argument(f"state[{RATES}, :nodes]", VECTOR),
        "drives": Argument(f"signals[{drive_row}, :nodes]", VECTOR),
    }


class OwnFunction:
    """`key` names the function in the scenario, and `signals` are the names that it may ask for.

    `variables` and `parameters` are those that its table declares.
    """

    def __init__(
        self,
        key: str,
        function: Any,
        signals: Mapping[str, Argument],
        variables: Iterable[str],
        parameters: Mapping[str, float | Floats],
    ) -> None:
        self.key = key
        self.table = key.rpartition(".")[0]
        self.function = getattr(function, "py_func", function)
        if not inspect.isfunction(self.function):
            raise InputError(f"{key}: {function!r:.80} is not a plain function. Write it with def.")
        self.name = self.function.__name__
        self.signals = signals
        self.arguments = inspect.signature(self.function).parameters
        self.declared = list(variables)
        self._check_arguments()
        # In the order of the arguments, which is that of the results too.
        self.variables = [name for name in self.arguments if name in self.declared]
        self.parameters = self._parameters(parameters)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.key}: {self.name}() {text}")

    def _check_arguments(self) -> None:
        for name, argument in self.arguments.items():
            if argument.kind not in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD):
                raise self.error(f"takes {name!r} after a * or **. Give it plain arguments, each by its name.")
        for name in self.declared:
            if name in self.signals:
                raise InputError(f"{self.table}.variables.{name}: the name {name!r} is taken by a signal. Rename it.")
            if name not in self.arguments:
                raise InputError(
                    f"{self.table}.variables.{name}: {self.name}() has no such argument. Add it, or drop the variable."
                )

    def _parameters(self, given: Mapping[str, float | Floats]) -> dict[str, Floats]:
        """Each argument that is no signal or variable, as an array; a number has no axes."""
        others = [name for name in self.arguments if name not in self.signals and name not in self.declared]
        for name in given:
            if name not in others:
                remedy = suggest(name, others) if others else "Add that argument, or drop the key."
                raise InputError(f"{self.table}.parameters.{name}: {self.name}() has no such parameter. {remedy}")
        values = {name: given.get(name, self.arguments[name].default) for name in others}
        for name, value in values.items():
            if not isinstance(value, numbers.Real | np.ndarray) or np.iscomplexobj(np.asarray(value)):
                raise InputError(
                    f"{self.key}: the argument {name!r} of {self.name}() has no number. Give it a default, set "
                    f"{self.table}.parameters.{name}, declare it in {self.table}.variables, or name it after a "
                    f"signal: {listing(self.signals)}."
                )
        return {name: np.asarray(value, float) for name, value in values.items()}

    def takes(self, *names: str) -> bool:
        return any(name in self.arguments for name in names)

    @property
    def takes_arrays(self) -> bool:
        """Whether it can tell one neuron from another, and so index past an array's end."""
        has_array_parameter = any(value.ndim for value in self.parameters.values())
        return has_array_parameter or self.takes("neuron", "gains", "rates", "drives", "inputs")

    def may_have_corners(self, but_for: Iterable[str] = ()) -> bool:
        """False only for plain arithmetic on numbers, smooth functions, and the functions named in `but_for`."""
        function = self.function
        names = set(function.__code__.co_names) - _SMOOTH_NAMES - set(but_for)
        used = [function.__globals__.get(name) for name in names]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        if not all(isinstance(value, numbers.Real | np.ndarray) for value in used):
            return True
        return any(
            "JUMP" in step.opname or step.opname == "COMPARE_OP" or step.argrepr.rstrip("=") in ("%", "//")
            for step in dis.get_instructions(function)
        )

    def has_continuous_slope(self) -> bool:
        """True only if it is smooth, but for terms like `np.maximum(x, 0) ** 2`, which bend and have no corner."""
        steps = [step for step in dis.get_instructions(self.function) if step.opname != "PRECALL"]
        rounded = 0
        for floor, call, exponent, operation in zip(steps, steps[1:], steps[2:], steps[3:], strict=False):
            if (floor.argval, call.opname, operation.argrepr) == (0, "CALL", "**"):
                power = self.parameters.get(exponent.argval, exponent.argval)
                if isinstance(power, numbers.Real | np.ndarray) and np.all(np.asarray(power) >= 2):
                    rounded += 1
        rectified = sum(step.argval == "maximum" for step in steps)
        return rounded == rectified and not self.may_have_corners(["maximum"])

    def row_of(self, variable: str, first_place: int) -> str:
        """The kernel's name for a variable's first row, where the part lists the declared ones from `first_place`."""
        return f"row_{first_place + self.declared.index(variable)}"

    def neuron_stage(self, targets: Sequence[str], then: str, first_place: int, results: str) -> Stage:
        """A kernel that calls the function for each neuron `i`, assigns its results to `targets`, and does `then`."""
        variables = {name: Argument(f"state[{self.row_of(name, first_place)}, i]") for name in self.variables}
        lines = []
        if self.takes("mean_rate"):
            lines.append("mean_rate = 0.0")
            lines.append("for i in range(nodes):")
            lines.append(f"    mean_rate += signals[{MASS}, i] * state[{RATES}, i]")
        lines.append("for i in range(nodes):")
        lines.append(f"    {', '.join(targets)} = {{call}}")
        lines.append(f"    {then}")
        advice = f"Return {results}. gain, rate and drive are numbers; gains, rates and drives are arrays."
        return self.stage(lines, variables, advice)

    def stage(self, lines: Sequence[str], variables: Mapping[str, Argument], advice: str, **helpers: Any) -> Stage:
        """Compile a kernel of these lines, in which `{call}` stands for the call of the function.

        `advice` says what the function should return, and `helpers` are further names that the lines use.
        """
        matrices = {name: pack(value) for name, value in self.parameters.items() if value.ndim == 2 and value.size}
        packed = {name: values for name, values in matrices.items() if values is not None}
        if packed and fingerprint(self.function) not in _needing_plain_arrays:
            try:
                return self._stage(lines, variables, advice, helpers, packed)
            except InputError:  # it does more with a matrix than multiply a vector
                _needing_plain_arrays.add(fingerprint(self.function))
        return self._stage(lines, variables, advice, helpers, {})

    def _stage(
        self,
        lines: Sequence[str],
        variables: Mapping[str, Argument],
        advice: str,
        helpers: Mapping[str, Any],
        packed: Mapping[str, Floats],
    ) -> Stage:
        """The `packed` matrices travel as the stage's operator, and the other parameters as its values."""
        opening = ["nodes = setup.nodes"]
        opening += [f"{row} = setup.rows[{row[4:]}]" for row in self._rows_in(lines, variables)]
        reads = {**self.signals, **variables}
        values = np.zeros(0)
        weights = np.zeros(0)
        for index, (name, value) in enumerate(self.parameters.items()):
            if name in packed:
                read = f"as_matrix(setup.operator.weights[{len(weights)}:{len(weights) + len(packed[name])}])"
                reads[name] = Argument(f"parameter_{index}", PackedMatrix())
                weights = np.append(weights, packed[name])
            elif value.ndim:
                read = f"setup.values[{len(values)}:{len(values) + value.size}].reshape({value.shape})"
                reads[name] = Argument(f"parameter_{index}", read_only(value.ndim))
                values = np.append(values, value)
            else:
                read = f"setup.values[{len(values)}]"
                reads[name] = Argument(f"parameter_{index}")
                values = np.append(values, value)
            opening.append(f"parameter_{index} = {read}")
        call = f"function({', '.join(reads[name].text for name in self.arguments)})"
        body = "\n".join([*opening, *lines]).format(call=call)
        text = f"def kernel(state, signals, setup, out):\n{textwrap.indent(body, '    ')}"
        kernel = self._kernel(text, tuple(reads[name].type for name in self.arguments), advice, helpers)
        if not packed:
            return Stage(kernel, values)
        aligned = aligned_array(len(weights))
        aligned[:] = weights
        return Stage(kernel, values, NO_OPERATOR._replace(weights=aligned))

    @staticmethod
    def _rows_in(lines: Sequence[str], variables: Mapping[str, Argument]) -> list[str]:
        text = " ".join([*lines, *(argument.text for argument in variables.values())])
        return sorted(set(re.findall(r"\brow_\d+", text)))

    def _kernel(self, text: str, types: tuple[Any, ...], advice: str, helpers: Mapping[str, Any]) -> Any:
        digest = fingerprint(self.function)
        function_key = digest, types
        kernel_key = digest, (text, self.key, self.name)
        if function_key not in _compiled:
            try:
                _compiled[function_key] = numba.njit([types], boundscheck=self.takes_arrays, **OPTIONS)(self.function)
            except Exception as error:  # Numba's failures share no one base class
                raise self.error(
                    f"does not compile.\n{_gist(error)}\nUse arithmetic, `if`, loops, `math` and NumPy only, and mark "
                    f"any helper function with @numba.njit. {advice}"
                ) from None
        if kernel_key not in _compiled:
            function = _compiled[function_key]
            scope = {"function": function, "as_matrix": as_matrix, **helpers}
            exec(text, scope)
            try:
                kernel = numba.njit(SIGNATURE, **OPTIONS)(scope["kernel"])
            except Exception:
                returned = _in_words(function.nopython_signatures[0].return_type)
                raise self.error(f"returns {returned}. {advice}") from None
            _compiled[kernel_key] = self._guarded(kernel) if self.takes_arrays else kernel
        return _compiled[kernel_key]

    def _guarded(self, kernel: Any) -> Any:
        """The kernel, with any error inside it replaced by one that names the function."""
        message = (
            f"{self.key}: {self.name}() failed during the run. It read past the end of an array, combined or returned "
            "arrays whose sizes do not match, or raised an error of its own. Keep indices below the number of neurons."
        )

        def guarded(state: Floats, signals: Floats, setup: Setup, out: Floats) -> None:
            failed = False
            try:
                kernel(state, signals, setup, out)
            except Exception:
                failed = True  # Numba cannot raise from within the handler
            if failed:
                raise InputError(message)

        return numba.njit(SIGNATURE, **OPTIONS)(guarded)


def own_parameters(parts: Iterable[Part]) -> dict[str, float]:
    """The numbers that users' functions are given, by dotted key. Those left at their defaults are included."""
    functions = [part.code for part in parts if hasattr(part, "code")]
    return {
        f"{code.table}.parameters.{name}": float(value)
        for code in functions
        for name, value in code.parameters.items()
        if value.ndim == 0 and np.isfinite(value)
    }


def _in_words(kind: Any) -> str:
    """A Numba type, as the user would say it."""
    if isinstance(kind, numba.types.BaseTuple):
        return f"{len(kind)} values ({listing(_in_words(each) for each in kind)})"
    if isinstance(kind, numba.types.Optional):
        return "nothing on some of its paths"
    if isinstance(kind, numba.types.Array):
        return "an array" if kind.ndim == 1 else f"an array with {kind.ndim} axes"
    if isinstance(kind, numba.types.Integer | numba.types.Float):
        return "a number"
    return "nothing" if kind == numba.types.none else f"a {kind}"


def _gist(error: Exception) -> str:
    """Numba's first complaint, and the user's line that it points at."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    missing = re.search(r"NameError: name '(\w+)' is not defined", text)
    if missing:
        return f"  It uses {missing[1]!r}, which is not defined. Import or define that above the function."
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    gist = f"  {lines[0] if lines else type(error).__name__}"
    if "setitem" in gist and "readonly" in text:
        gist = "  It changes an array that it was given. Change a copy."
    place = re.search(r'File "([^"]+)", line (\d+)', text)
    return f"{gist}\n  at {place[1]}, line {place[2]}" if place else gist
