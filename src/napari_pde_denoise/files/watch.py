"""Notices an input that is moved, replaced or changed while its pixels are being read."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .inputs import Input, check_unchanged


class Watch:
    """Make one before the first pixel is read, and check it before an output gets its name.

    A file has its stamp from when it was opened. The chunks of a Zarr array are too many for that,
    and so are surveyed here. They matter most, since a missing chunk reads as zeros with no error.
    """

    def __init__(self, inputs: Sequence[Input]) -> None:
        check_unchanged(inputs)
        self._inputs = inputs
        folders = {each.path.resolve() for each in inputs if each.path.is_dir()}
        groups = {above for folder in folders for above in folder.parents}
        self._arrays = {folder: _fingerprint(folder) for folder in folders - groups}

    def check(self) -> None:
        check_unchanged(self._inputs)
        for folder, before in self._arrays.items():
            if _fingerprint(folder) != before:
                raise ValueError(
                    f"{folder} was changed while it was being read, so nothing was written. "
                    "Run again when nothing else writes to it."
                )

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """If the block fails and an input has changed, report that as the cause."""
        try:
            yield
        except Exception:
            self.check()
            raise


def _fingerprint(folder: Path) -> int:
    """A sum over its files, which does not depend on the order in which they are listed."""
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            if not name.startswith("."):  # such as the .DS_Store that a file browser leaves
                with suppress(OSError):  # it has gone, which changes the sum too
                    status = Path(parent, name).stat()
                    total += hash((parent, name, status.st_size, status.st_mtime_ns))
    return total
