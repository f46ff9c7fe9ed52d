"""Imports, the public names and the kernel cache."""

import ast
import os
import shutil
import subprocess
import sys

import pytest

import dynsim
from tests.scenarios import ROOT

LAYERS = [
    "version",
    "base",
    "scenario",
    "stimuli",
    "model",
    "readers",
    "solvers",
    "runs",
    "analysis",
    "studies",
    "plots",
    "cli",
]


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, **options).stdout


def test_imports_point_one_way():
    for layer in LAYERS[1:]:
        for path in (ROOT / "dynsim" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("dynsim"):
                    used = [*node.module.split("."), node.names[0].name][1]
                    assert LAYERS.index(used) <= LAYERS.index(layer), f"{path} imports {node.module}"


def test_public_names_exist_and_are_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for module in (dynsim, dynsim.plots):
        for name in module.__all__:
            assert getattr(module, name).__doc__
            assert f"`{name}" in manual


def test_help_loads_nothing_heavy():
    code = "import sys; from dynsim.cli import build_parser; build_parser().format_help(); print(*sys.modules)"
    assert not {"numpy", "numba", "pydantic", "matplotlib"} & set(python(code).split())


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "dynsim", tmp_path / "dynsim", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "dynsim"


# `multiply` is cached, and its helper `spread` lives in another file.
PRODUCT = """
import numpy as np
from dynsim.base.matvec import multiply, packed
out = np.empty(1)
multiply(packed(np.array([[2.0]])), np.array([3.0]), out)
print(out[0], sum(multiply.stats.cache_hits.values()))
"""


def test_an_edited_helper_leaves_no_stale_cache(copy):
    options = {"cwd": copy.parent, "env": os.environ | {"NUMBA_CACHE_DIR": str(copy.parent / "cache")}}
    assert [python(PRODUCT, **options).split() for _ in range(2)] == [["6.0", "0"], ["6.0", "1"]]
    helper = copy / "base" / "lanes.py"
    helper.write_text(helper.read_text(encoding="utf-8").replace('"fmul"', '"fadd"'), encoding="utf-8")
    assert python(PRODUCT, **options).split() == ["5.0", "0"]


def test_kernels_run_where_nothing_is_writable(copy):
    # A file in each folder's place stops even root from making it.
    for folder in [copy, *(path for path in copy.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    nowhere = str(copy / "__pycache__" / "home")
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), nowhere)
    assert python(PRODUCT, cwd=copy.parent, env=os.environ | blocked).split() == ["6.0", "0"]
    assert not list(copy.parent.rglob("*.nbi"))
