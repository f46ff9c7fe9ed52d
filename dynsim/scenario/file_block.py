"""The block that plays a stimulus table, and the options that say how to read one."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool

from dynsim.scenario.fields import Number, Source, Span, Table, plain

NameOrConstant = str | Number | None


def _listed(value: Any) -> Any:
    value = plain(value)
    return value if isinstance(value, list) else [value]


def _conditions(value: Any) -> Any:
    if isinstance(value, dict):
        return [f"{column}={wanted}" for column, values in value.items() for wanted in _listed(values)]
    for condition in _listed(value):
        if "=" not in str(condition):
            raise ValueError(f"{condition!r} is not a condition. Write COLUMN=VALUE.")
    return _listed(value)


class EventOptions(Table):
    """The options of `dynsim events`; docs/events.md explains them."""

    onset: NameOrConstant = None
    duration: NameOrConstant = None
    offset: NameOrConstant = None
    gap: NameOrConstant = None
    orientation: NameOrConstant = None
    contrast: NameOrConstant = None
    label: str | None = None
    time_unit: Literal["us", "ms", "s", "min", "h", "frames", "frame"] | None = None
    frame_rate: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    angle_unit: Literal["deg", "degrees", "rad", "radians"] | None = None
    contrast_unit: Literal["fraction", "percent"] | None = None
    blank: Annotated[list[str | Number], BeforeValidator(_listed)] | None = None
    where: Annotated[list[str], BeforeValidator(_conditions)] | None = None
    drop_lead_in: StrictBool = False
    table: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None


class File(EventOptions):
    kind: Literal["file"] = "file"
    path: Source
    length: Span | None = None
    name: str | None = None

    def options(self) -> dict[str, Any]:
        return {key: value for key, value in self.as_dict(defaults=True).items() if key in EventOptions.model_fields}
