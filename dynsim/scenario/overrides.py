"""Reading and changing a scenario by dotted key, such as `objective.alpha` or `block.1.adapter`."""

import copy
import functools
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from dynsim.base.clock import as_time, spelled_time
from dynsim.base.errors import InputError
from dynsim.scenario.checking import BLOCK_KINDS, SECTIONS, checked, kinds_in
from dynsim.scenario.fields import Time, plain
from dynsim.scenario.schema import Scenario
from dynsim.scenario.tables import function_name


class _Whole(int):
    """Typed on a command line, where a bare number is no time."""


class _Real(float):
    """Likewise."""


def parse_value(text: str) -> Any:
    """A value typed on a command line: TOML where it is that, and otherwise plain text."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = float(text) if re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", text) else text.strip()
    return _typed(value)


def _typed(value: Any) -> Any:
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if type(value) is int:
        return _Whole(value)
    return _Real(value) if type(value) is float else value


def _has_key(table: dict[str, Any], section: str, name: str) -> bool:
    if section != "block":
        return True
    return table.get("kind") in BLOCK_KINDS and name in BLOCK_KINDS[table["kind"]].model_fields


def _matching(tables: list[dict[str, Any]], matches: Callable[[dict[str, Any]], bool]) -> list[dict[str, Any]]:
    """The tables that match. In place of a repeat that does not, its own blocks are searched."""
    found = []
    for table in tables:
        if matches(table):
            found.append(table)
        elif _is_tables(table.get("block")):
            found += _matching(table["block"], matches)
    return found


def _is_tables(node: Any) -> bool:
    return isinstance(node, list) and all(isinstance(table, dict) for table in node)


def _is_called(table: dict[str, Any], name: str) -> bool:
    return name in (table.get("name"), function_name(table.get("kind", "")))


def _places(node: Any, parts: list[str], key: str, section: str = "") -> Iterator[tuple[Any, Any]]:
    """Each (table, name) that a key stands for. One of a list of tables goes by index, name or kind; or all do."""
    head = parts[0]
    rest = parts[1:]
    if _is_tables(node):
        if not rest:
            found = _matching(node, lambda table: _has_key(table, section, head))
        elif head.isdecimal():
            found = [table for index, table in enumerate(node) if head in (str(index), table.get("name"))]
        else:
            found = _matching(node, lambda table: _is_called(table, head))
        if not node:
            raise InputError(f"{key}: the scenario has no {section}. Add a [[{section}]] table, with its kind.")
        if not found:
            raise InputError(
                f"{key}: no {section} matches {head!r}. Write {section}.INDEX.KEY with an index from 0 to "
                f"{len(node) - 1}, or use a {section}'s name or kind for the index."
            )
        for table in found:
            yield from _places(table, rest or parts, key)
    elif isinstance(node, list) and not rest and head.isdecimal() and int(head) < len(node):
        yield node, int(head)
    elif not isinstance(node, dict):
        raise InputError(f"{key}: there is no table to hold {head!r}. Write table.key, as in objective.alpha.")
    elif rest and head == "set":  # its keys are dotted themselves
        yield node.setdefault(head, {}), ".".join(rest)
    elif rest:
        yield from _places(node.setdefault(head, [] if head == "mechanism" else {}), rest, key, head)
    else:
        yield node, head


@functools.cache
def _time_keys() -> set[str]:
    tables = [*SECTIONS.values(), *BLOCK_KINDS.values()]
    return {
        name for table in tables for name, field in table.model_fields.items() if Time in kinds_in(field.annotation)
    }


def _in_seconds(value: Any) -> Any:
    value = plain(spelled_time(value))
    if isinstance(value, list):
        return [_in_seconds(item) for item in value]
    return as_time(value) if type(value) in (int, float) else value


def _split(key: str) -> list[str]:
    return re.sub(r"\[(\d+)\]", r".\1", key.strip()).split(".")


def set_keys(values: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    for key, value in overrides.items():
        for table, name in list(_places(values, _split(key), key)):
            # A number in a log's own keys is a constant in the log's unit, and a rule's parameters are numbers.
            timed = _split(key)[-2 if isinstance(name, int) else -1] in _time_keys() and "parameters" not in key
            in_log = isinstance(table, dict) and ("path" in table or "stimulus" in _split(key)) and name != "length"
            if timed and not in_log:
                table[name] = _in_seconds(value)
            else:
                table[name] = copy.copy(value) if isinstance(value, list) else value


def with_overrides(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    values = scenario.as_dict(defaults=False)
    set_keys(values, overrides)
    return checked(Scenario, values)


def value_at(scenario: Scenario, key: str) -> Any:
    """The key's value, default or not; None where it has none."""
    table, name = next(_places(scenario.as_dict(defaults=True), _split(key), key))
    return table[name] if isinstance(name, int) else table.get(name)


def flatten(values: Any, prefix: str = "") -> dict[str, Any]:
    if isinstance(values, list) and values and isinstance(values[0], dict):
        values = dict(enumerate(values))
    if not isinstance(values, dict):
        return {prefix.removesuffix("."): values}
    return {key: leaf for name, value in values.items() for key, leaf in flatten(value, f"{prefix}{name}.").items()}
