"""The guard that every way of writing passes: no part of an input is ever replaced."""

import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Protocol

from .formats import is_zarr

ZARR_METADATA = ("zarr.json", ".zarray", ".zattrs", ".zgroup", ".zmetadata")

Identity = tuple[int, int] | Path


class HasPath(Protocol):
    """Such as an entry of `ImageFile.inputs`."""

    @property
    def path(self) -> Path: ...


Inputs = Iterable[Path | HasPath]


class Guard:
    """Knows some inputs, and the folders that hold them, through every link and spelling."""

    def __init__(self, inputs: Inputs) -> None:
        self._paths = list(dict.fromkeys(a if isinstance(a, Path) else a.path for a in inputs))

    def check(self, path: Path) -> None:
        """Refuse an output that is an input, holds one, or lies inside one."""
        remedy = "Choose another name."
        if exists(path) and (own := self._inputs.get(_identity(path))):
            other_name = f" ({own})" if own.name != path.name else ""
            raise ValueError(f"{path} is an input{other_name}, which is never replaced. {remedy}")
        if exists(path) and (held := self._holders.get(_identity(path))):
            raise ValueError(
                f"{path} holds {held}, which is an input and is never replaced. {remedy}"
            )
        for above in filter(_is_store, _real(path).parents):
            describes_input = path.name in ZARR_METADATA and _identity(above) in self._holders
            if describes_input or _identity(above) in self._inputs:
                raise ValueError(f"{path} is inside an input, {above}. {remedy}")

    @cached_property
    def _inputs(self) -> dict[Identity, Path]:
        return {_identity(path): path for path in self._paths if exists(path)}

    @cached_property
    def _holders(self) -> dict[Identity, Path]:
        """Each folder above an input, or above a link to one, with an input that it holds."""
        folders = {
            above: path
            for path in self._inputs.values()
            for spelling in (_real(path), _real(path.parent) / path.name)
            for above in spelling.parents
        }
        return {_identity(folder): path for folder, path in folders.items()}


def check_not_an_input(path: Path, inputs: Inputs) -> None:
    Guard(inputs).check(path)


def exists(path: Path) -> bool:
    """`Path.exists` raises for a name that is too long, or in a folder that may not be read."""
    return os.path.exists(path)  # noqa: PTH110


def _real(path: Path) -> Path:
    """`Path.resolve` raises for a loop of links."""
    return Path(os.path.realpath(path))


def _is_store(folder: Path) -> bool:
    try:
        return is_zarr(folder)
    except OSError:  # it may not be read, or its name is too long
        return False


def _identity(path: Path) -> Identity:
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else _real(path)
