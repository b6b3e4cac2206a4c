"""NRRD, read only. Axes come in the order in which they are stored: the header's, reversed."""

import math
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

import nrrd
import numpy as np
from nibabel.affines import from_matvec

from ..image import ImageFile, described, positive
from ..inputs import inputs_at
from ..lazy_arrays import DEFLATE_RATIO, Decoded, Raw, Stored, check_claim
from ..metadata import Metadata
from ..units import lengths, symbol

LETTERS = {"time": "T", "list": "T"} | dict.fromkeys(("rgb-color", "rgba-color", "3-color"), "S")
TO_RAS = {"RAS": (1, 1, 1), "LAS": (-1, 1, 1), "LPS": (-1, -1, 1)}
ELSEWHERE = ("datafile", "data file")
BEST_RATIOS = {  # the most bytes of pixels that one stored byte gives, by encoding
    "raw": 1,
    **dict.fromkeys(("ascii", "text", "txt"), 8),
    **dict.fromkeys(("gzip", "gz"), DEFLATE_RATIO),
    **dict.fromkeys(("bzip2", "bz2"), 1 << 21),
}
SKIPS = ("lineskip", "line skip", "byteskip", "byte skip")


def open_image(path: Path, series: int | None) -> tuple[ImageFile, Metadata]:
    with path.open("rb") as file:
        header = nrrd.read_header(file)
        data = _pixels(path, header, file.tell())
    unknown = [None] * data.ndim
    vectors = [
        None if vector is None or np.isnan(vector).any() else np.asarray(vector)
        for vector in header.get("space directions", unknown)
    ]
    letters = _letters(header, vectors)
    steps = [
        size if vector is None else np.linalg.norm(vector)
        for vector, size in zip(vectors, header.get("spacings", unknown), strict=True)
    ]
    signs = TO_RAS.get(_initials(header.get("space", "")))
    usual = header.get("space units", ["mm" if signs else None])[0]
    units = [unit or usual for unit in header.get("units", unknown)]
    given = dict(zip(letters, zip(steps, units, strict=True), strict=True))
    found = lengths({axis: given[axis] for axis in "XYZ" if axis in given})

    origin = header.get("space origin")
    columns = [vector for vector, a in zip(vectors, letters, strict=True) if a in "XYZ"]
    if len(columns) > 1 and all(vector is not None for vector in columns):
        found["affine"] = _affine(columns, origin, signs or TO_RAS["LPS"])  # as ITK assumes
    elif origin is not None:
        found["position"] = dict(zip("XYZ", origin, strict=False))
    else:
        found["position"] = dict(zip(letters, header.get("axis mins", unknown), strict=True))
    if "T" in letters and positive(given["T"][0]):
        found["interval"] = given["T"][0]
        found["time_unit"] = symbol(header.get("units", unknown)[letters.index("T")])
    named = "kinds" in header or "space directions" in header
    image = described(
        data,
        letters[::-1],
        axes_guessed=data.ndim > 2 and not (named or found.get("sizes")),
        unread=("its diffusion gradients",) * any(key.startswith("DWMRI") for key in header),
        inputs=inputs_at([_data_file(path, header)]),
        extras={"nrrd": {}},
        **found,
    )
    return image, {}


def _data_file(path: Path, header: Any) -> Path:
    return next((path.parent / header[key] for key in ELSEWHERE if key in header), path)


def _pixels(path: Path, header: Any, offset: int) -> Stored:
    shape = tuple(header["sizes"][::-1].tolist())
    empty = {"dimension": 1, "sizes": np.zeros(1, int), "encoding": "raw", "endian": "little"}
    typed = {key: header[key] for key in ("type", "endian") if key in header}
    dtype = nrrd.read_data(empty | typed, BytesIO()).dtype  # pynrrd knows the types' many names
    if header["encoding"] == "raw" and not any(header.get(key) for key in SKIPS):
        holder = _data_file(path, header)
        return Raw(holder, shape, dtype, offset if holder == path else 0).checked()
    if ratio := BEST_RATIOS.get(header["encoding"].lower()):
        size = math.prod(shape) * dtype.itemsize
        check_claim(size, _data_file(path, header).stat().st_size, ratio)
    whole = cache(lambda: nrrd.read(str(path), index_order="C")[0])
    return Decoded(shape, dtype.newbyteorder("="), shape, lambda box: whole()[box])


def _letters(header: Any, vectors: list[Any]) -> str:
    """In the header's order. The first three axes of the domain are space, and the next time."""
    domain, letters = iter("XYZT"), ""
    placed = any(vector is not None for vector in vectors)
    for kind, vector in zip(header.get("kinds", ["???"] * len(vectors)), vectors, strict=True):
        unnamed = kind in ("???", "none")
        if kind in ("domain", "space") or (unnamed and (vector is not None or not placed)):
            letter = next(domain, "Q")
        else:
            letter = LETTERS.get(kind.lower(), "C")
        letters += "Q" if letter in letters else letter
    return letters


def _initials(space: str) -> str:
    """A space is named in full, as left-posterior-superior, or as LPS."""
    return ("".join(word[:1] for word in space.split("-")) if "-" in space else space).upper()[:3]


def _affine(columns: list[Any], origin: Any, signs: tuple[int, ...]) -> Any:
    columns = [np.append(vector, 0)[:3] for vector in columns]
    if len(columns) == 2:
        normal = np.cross(*columns)
        columns.append(normal / np.linalg.norm(normal))
    place = np.zeros(3) if origin is None else np.nan_to_num(np.append(origin, 0)[:3])
    return np.diag([*signs, 1]) @ from_matvec(np.transpose(columns), place)
