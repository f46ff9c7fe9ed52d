"""Refuse work that would not fit in memory."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from dynsim.base.errors import InputError

_PROCESS = Path("/proc/self")
# For each version of control groups: the limit's file, the usage's file, and the prefix of totals in memory.stat.
_FILES = {
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    "cgroup2": ("memory.max", "memory.current", ""),
}
# Less than this is not worth the asking.
_TRIFLE = 10**6


def _control_groups() -> Iterator[tuple[str, Path]]:
    """The version and folder of each group that holds this process. SLURM sets its limit some levels up."""
    own = {}
    for line in (_PROCESS / "cgroup").read_text("utf-8", "replace").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in (_PROCESS / "mountinfo").read_text("utf-8", "replace").splitlines():
        mount, _, system = line.partition(" - ")
        root, folder = mount.split()[3:5]
        version = system.split()[0]
        if version in own and (version == "cgroup2" or "memory" in system.split()[-1].split(",")):
            # A container may see its own group as the mount's top.
            inside = own[version].relative_to(root) if own[version].is_relative_to(root) else PurePosixPath()
            yield from ((version, Path(folder, level)) for level in (inside, *inside.parents))


def _room_in(version: str, folder: Path) -> int:
    limit, usage, total = _FILES[version]
    room = int((folder / limit).read_text())
    with contextlib.suppress(OSError, ValueError):
        room -= int((folder / usage).read_text())
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        # Cached files count as used, but give way.
        room += sum(int(counts.get(f"{total}{kind}_file", 0)) for kind in ("active", "inactive"))
    return room


def _rooms() -> Iterator[tuple[int, str]]:
    yield psutil.virtual_memory().available, ""
    with contextlib.suppress(OSError, ValueError, IndexError):  # only Linux has control groups
        for version, folder in _control_groups():
            with contextlib.suppress(OSError, ValueError):  # this level has no limit
                yield _room_in(version, folder), " under the job's or container's limit"
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for kind, size, option in ((resource.RLIMIT_AS, used.vms, "-v"), (resource.RLIMIT_DATA, used.data, "-d")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - size, f" under ulimit {option}"


def _gigabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size, 0) / 1e9:.2g} GB"


def require_memory(size: int, what: str, remedy: str) -> None:
    if size < _TRIFLE:
        return
    free, under = min(_rooms())
    if size > 0.9 * free:
        raise InputError(f"{what} needs {_gigabytes(size)} of memory, and {_gigabytes(free)} is free{under}. {remedy}.")
