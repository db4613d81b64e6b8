"""How much more memory this process may take."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, "" for cgroup v2: the files of the limit and the usage, and the statistics' prefix.
_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def available_memory() -> int:
    """In bytes: the machine's, or less under the limit of a container, a batch job or `ulimit`."""
    return max(min([psutil.virtual_memory().available, *_left_in_groups(), *_left_by_ulimit()]), 0)


def _left_in_groups() -> Iterator[int]:
    with suppress(OSError, ValueError):
        for line in OWN_GROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            for controller in _FILES.keys() & controllers.split(","):
                # A limit may be set on any parent, and a container sees only the top folder.
                for folder in (group, *group.parents):
                    with suppress(OSError, ValueError):  # no such file, or "max"
                        yield _left_in(GROUPS / controllers / folder, *_FILES[controller])


def _left_in(folder: Path, limit: str, usage: str, prefix: str) -> int:
    left = int((folder / limit).read_text())
    with suppress(OSError, ValueError):
        left -= int((folder / usage).read_text())
        # The usage counts cached files, which give way.
        statistics = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
        left += sum(int(statistics.get(f"{prefix}{k}_file", 0)) for k in ("active", "inactive"))
    return left


def _left_by_ulimit() -> Iterator[int]:
    if sys.platform == "linux":  # where these limits are enforced
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - taken
