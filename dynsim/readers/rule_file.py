"""Load a rule from the user's Python file."""

import inspect
import traceback
from pathlib import Path
from typing import Any

from dynsim.base.errors import InputError, listing
from dynsim.base.files import read_text


def read_rule(path: Path, name: str | None) -> Any:
    if path.suffix != ".py":
        raise InputError(f'adaptation.rule: {path} is not a Python file. Write rule = "file.py:function".')
    # No module is registered, so the function travels to workers by value and they need no copy of the file.
    scope: dict[str, Any] = {"__name__": "dynsim_user_rule", "__file__": str(path)}
    text = read_text(path, limit=10**6)
    try:
        exec(compile(text, str(path), "exec"), scope)
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"adaptation.rule: {path} fails{place}: {type(error).__name__}: {error}. Mend it.") from None
    functions = [key for key, value in scope.items() if inspect.isfunction(getattr(value, "py_func", value))]
    if name not in functions:
        raise InputError(
            f'adaptation.rule: write "{path.name}:NAME" with one of its functions: '
            f"{listing(functions) or 'it has none'}."
        )
    return scope[str(name)]
