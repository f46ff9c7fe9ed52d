"""Run every benchmark, and print the tables. It takes about half an hour and 5 GB of scratch disk."""

import argparse
import os
import platform
import re
from importlib import metadata
from pathlib import Path

from benchmarks.race import against_peers, error_against_time
from benchmarks.scaling import against_itself
from dynsim.plots import save

ROOT = Path(__file__).parents[1]


def machine():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "numba", "scipy", "jax", "diffrax"))
    processor = model[1] if model else platform.processor()
    return f"Measured on {os.cpu_count()} cores ({processor}) with Python {platform.python_version()}, {versions}."


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--update-docs", action="store_true", help="put the results into docs/performance.md")
    update, page = parser.parse_args().update_docs, ROOT / "docs" / "performance.md"
    sections = {}
    for name, measure in {"machine": machine, "peers": against_peers, "scaling": against_itself}.items():
        sections[name] = measure()
        print(sections[name], end="\n\n", flush=True)
    print(
        "Wrote", save(error_against_time(), ROOT / ("docs/images" if update else "outputs") / "error-against-time.png")
    )
    if update:
        text = page.read_text(encoding="utf-8")
        for name, content in sections.items():
            text = re.sub(rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", f"{content}\n", text, count=1)
        page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
