"""The block that plays a stimulus table, and the options that say how to read one."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool

from dynsim.scenario.block import BlockSettings
from dynsim.scenario.fields import About, Angle, Number, Source, Span, Table, plain

MOST_STIMULI = 100


def _listed(value: Any) -> Any:
    value = plain(value)
    return value if isinstance(value, list) else [value]


NameOrConstant = str | Number | None
ColumnNames = Annotated[list[str], Field(max_length=1000), BeforeValidator(_listed)] | None


def _conditions(value: Any) -> Any:
    if isinstance(value, dict):
        return [f"{column}={wanted}" for column, values in value.items() for wanted in _listed(values)]
    for condition in _listed(value):
        if "=" not in str(condition):
            raise ValueError(f"{condition!r} is not a condition. Write COLUMN=VALUE.")
    return _listed(value)


def _angle_names(value: Any) -> Any:
    """Codes that Python gives as numbers become text, as TOML's keys are."""
    return {str(plain(name)): angle for name, angle in value.items()} if isinstance(value, dict) else value


# For a log that dynsim writes itself, so that no unit is left to be assumed.
PLAIN_UNITS = {"time_unit": "s", "angle_unit": "deg", "contrast_unit": "fraction"}


class ColumnOptions(Table):
    """How to read one stimulus.

    A key that is added here defaults to None, since a stored run finds its table by the keys that have a value.
    """

    onset: Annotated[NameOrConstant, About("The column that says when each event begins")] = None
    duration: Annotated[
        NameOrConstant, About('How long it lasts: a column, a time such as "32 ms", or "next" for until the next onset')
    ] = None
    offset: Annotated[NameOrConstant, About("The column that says when it ends")] = None
    gap: Annotated[
        NameOrConstant, About('The blank after it, in a log with no onsets: a column, a time, or a sum like "rt + 1 s"')
    ] = None
    delay: Annotated[NameOrConstant, About("Added to the onset, and not to an offset: a column or a time")] = None
    orientation: Annotated[NameOrConstant, About("Its angle: a column, or a constant in degrees")] = None
    contrast: Annotated[NameOrConstant, About("Its contrast from 0 to 1: a column or a constant; 1 if none")] = None
    label: Annotated[str | None, About("A column of text to carry into the export")] = None
    time_unit: Annotated[
        Literal["us", "ms", "s", "min", "h", "frames", "frame"] | None,
        About("The unit of times whose columns state none; seconds by default"),
    ] = None
    frame_rate: Annotated[
        Annotated[Number, Field(gt=0, le=1e9)] | None,
        About("Frames a second (Hz). Times with no unit are then frames, and an overlap of one frame is trimmed"),
    ] = None
    angle_unit: Annotated[
        Literal["deg", "degrees", "rad", "radians"] | None, About("The unit of angles; degrees by default")
    ] = None
    contrast_unit: Annotated[
        Literal["fraction", "percent"] | None, About("The unit of contrasts; a fraction by default")
    ] = None
    contrast_scale: Annotated[
        Annotated[Number, Field(gt=0, le=1)] | None, About("Multiplies every contrast, so that blanks stay blank")
    ] = None
    angles: Annotated[
        Annotated[dict[str, Angle], BeforeValidator(_angle_names)] | None,
        About("The angle (°) of each name or code in the orientation column, as in { vertical = 90 }"),
    ] = None
    blank: Annotated[
        Annotated[list[str | Number], BeforeValidator(_listed)] | None,
        About("Values in the orientation column that mean a blank, such as −1"),
    ] = None
    where: Annotated[
        Annotated[list[str], BeforeValidator(_conditions)] | None,
        About('Play only the rows that meet these conditions, as in "phase=main"'),
    ] = None
    table: Annotated[
        str | Annotated[list[str], Field(min_length=1, max_length=MOST_STIMULI)] | None,
        About("The sheet, struct or NWB table to read, or a list of tables that share a clock"),
    ] = None


class Stimulus(ColumnOptions):
    """One of the stimuli that each row of a log shows."""

    name: Annotated[str | None, About("Its name, by which it finds columns such as adapter_ori")] = None


class EventOptions(ColumnOptions):
    """The options of `dynsim events`."""

    stimulus: Annotated[
        Annotated[list[Stimulus], Field(min_length=1, max_length=MOST_STIMULI), BeforeValidator(_listed)] | None,
        About("The stimuli of each row. Each has a name and keys of its own, and inherits the others"),
    ] = None
    session: Annotated[
        ColumnNames, About("The column or columns that tell sessions apart. Each starts from rest, on its own clock")
    ] = None
    overlap: Annotated[Literal["refuse", "sum"] | None, About('With "sum", events that overlap add, as in a plaid')] = (
        None
    )
    drop_lead_in: Annotated[StrictBool, About("Start the clock of each session at its first event")] = False
    encoding: Annotated[str | None, About("The text encoding, if it is neither Unicode nor Windows-1252")] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, About("The decimal mark, where a number such as 1,500 leaves it open")
    ] = None
    keep: Annotated[
        ColumnNames, About("The columns that a run keeps, for fits to behaviour; all of a small table by default")
    ] = None

    def stimuli(self) -> list[Stimulus]:
        """Each stimulus with what it inherits. A block that lists none has one, with no name."""
        shared = {key: value for key, value in self if key in ColumnOptions.model_fields and value is not None}
        return [_inheriting(own, shared) for own in self.stimulus or [Stimulus()]]


def _inheriting(stimulus: Stimulus, shared: dict[str, Any]) -> Stimulus:
    """Its own keys win; in `where`, `angles` and `blank` they add to the block's."""
    own = {key: value for key, value in stimulus if value is not None}
    values = dict(shared)
    if "duration" in own or "offset" in own:  # either says when it ends
        values.pop("duration", None)
        values.pop("offset", None)
    columns = {condition.partition("=")[0].strip() for condition in own.get("where", [])}
    conditions = [
        condition for condition in shared.get("where", []) if condition.partition("=")[0].strip() not in columns
    ]
    added = {
        "where": conditions + own.get("where", []),
        "blank": shared.get("blank", []) + own.get("blank", []),
        "angles": shared.get("angles", {}) | own.get("angles", {}),
    }
    return stimulus.model_copy(update=values | own | added)


class File(EventOptions, BlockSettings):
    """A block that plays the log of an experiment."""

    kind: Literal["file"] = "file"
    path: Annotated[Source, About("The log: a file, or in Python a DataFrame or a dict of arrays")]
    length: Annotated[Span | None, About("How long the block lasts; by default until its last row ends")] = None

    def options(self) -> dict[str, Any]:
        return {key: value for key, value in self.as_dict(defaults=True).items() if key in EventOptions.model_fields}
