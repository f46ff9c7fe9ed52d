"""Reading and changing a scenario by dotted key, such as `objective.alpha` or `block.1.adapter`."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from dynsim.base.errors import InputError
from dynsim.scenario.checking import BLOCK_KINDS, checked
from dynsim.scenario.schema import Scenario


def parse_value(text: str) -> Any:
    """A value typed on a command line: TOML where it is that, and otherwise plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return float(text) if re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", text) else text.strip()


def _places(node: Any, parts: list[str], key: str) -> Iterator[tuple[dict[str, Any], str]]:
    """Each (table, name) that a key stands for. A block goes by index, name or kind, or is left out for all."""
    head, rest = parts[0], parts[1:]
    if isinstance(node, list) and all(isinstance(block, dict) for block in node):
        if rest:
            blocks = [b for index, b in enumerate(node) if head in (str(index), b.get("name"), b.get("kind"))]
        else:
            blocks = [b for b in node if b.get("kind") in BLOCK_KINDS and head in BLOCK_KINDS[b["kind"]].model_fields]
        if not blocks:
            raise InputError(
                f"{key}: no block matches {head!r}. Write block.INDEX.KEY with an index from 0 to "
                f"{len(node) - 1}, or use a block's name or kind for the index."
            )
        for block in blocks:
            yield from _places(block, rest or parts, key)
    elif not isinstance(node, dict):
        raise InputError(f"{key}: there is no table to hold {head!r}. Write table.key, as in objective.alpha.")
    elif rest:
        yield from _places(node.setdefault(head, {}), rest, key)
    else:
        yield node, head


def _split(key: str) -> list[str]:
    return re.sub(r"\[(\d+)\]", r".\1", key.strip()).split(".")


def set_keys(values: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    for key, value in overrides.items():
        for table, name in list(_places(values, _split(key), key)):
            table[name] = value


def with_overrides(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    values = scenario.as_dict(defaults=False)
    set_keys(values, overrides)
    return checked(Scenario, values)


def value_at(scenario: Scenario, key: str) -> Any:
    """The key's value, default or not; None where it has none."""
    table, name = next(_places(scenario.as_dict(defaults=True), _split(key), key))
    return table.get(name)


def flatten(values: Any, prefix: str = "") -> dict[str, Any]:
    if isinstance(values, list) and values and isinstance(values[0], dict):
        values = dict(enumerate(values))
    if not isinstance(values, dict):
        return {prefix.removesuffix("."): values}
    return {key: leaf for name, value in values.items() for key, leaf in flatten(value, f"{prefix}{name}.").items()}
