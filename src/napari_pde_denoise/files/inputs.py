"""The files behind an image, and whether they are still the ones that were opened."""

import stat
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Input:
    """A file or a Zarr's folder, as it was when an image was opened from it."""

    path: Path
    version: tuple[int, ...]

    def is_unchanged(self) -> bool:
        try:
            return _version(self.path) == self.version
        except OSError:
            return False


def inputs_at(paths: Iterable[Path]) -> tuple[Input, ...]:
    """Of those paths that exist, each once."""
    distinct = dict.fromkeys(path.absolute() for path in paths)
    return tuple(Input(path, _version(path)) for path in distinct if path.exists())


def check_unchanged(inputs: Iterable[Input]) -> None:
    for each in inputs:
        if not each.is_unchanged():
            raise ValueError(
                f"{each.path} was moved, replaced or changed after it was opened. "
                "Open it again, and leave it in place until the run has ended."
            )


def _version(path: Path) -> tuple[int, ...]:
    """A folder that was moved away and back, and so gave empty chunks, has a new `st_ctime`."""
    status = path.stat()
    changed = status.st_ctime_ns if stat.S_ISDIR(status.st_mode) else status.st_mtime_ns
    return status.st_ino, status.st_size, changed
