"""Telling one version of the code from another, whatever their version numbers say."""

import hashlib
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable


def digest_of(package: str) -> str:
    digest = hashlib.sha256()
    for module in _modules(resources.files(package)):
        digest.update(module.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def _modules(folder: Traversable) -> Iterator[Traversable]:
    """A .pyc counts only where it stands in place of its source."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        stem, _, suffix = entry.name.partition(".")
        if stem.isidentifier() and suffix in ("py", "pyc"):
            yield entry
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _modules(entry)


# Taken on import, since an upgrade may replace the files under a running process.
KERNELS_DIGEST = digest_of("fastcascade_kernels")
