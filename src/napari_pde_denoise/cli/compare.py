"""`pde-denoise compare`, and the options and the table that `sweep` shares with it."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .console import complain, say
from .options import AxesOption, option, overridden

if TYPE_CHECKING:
    from ..experiments.comparison import Comparison
    from ..files.image import ImageFile

MEASURES_PANEL, OUTPUT_PANEL = "Measures", "Output"

RangeOption = Annotated[
    float | None,
    option(
        "--data-range",
        "NUMBER",
        MEASURES_PANEL,
        "The span of intensities, such as 255. By default, the reference's maximum less minimum.",
    ),
]
FitOption = Annotated[
    bool,
    option("--fit", "", MEASURES_PANEL, "Fit a gain and an offset to the reference first."),
]
ResultsOption = Annotated[
    Path | None,
    option(
        "--output",
        "PATH",
        OUTPUT_PANEL,
        "A folder for results.csv and report.html, or one .csv or .html file.",
        "-o",
    ),
]
OverwriteOption = Annotated[
    bool, option("--overwrite", "", OUTPUT_PANEL, "Replace outputs that exist.")
]


def compare(
    reference: Annotated[
        Path, typer.Argument(metavar="REFERENCE", help="The clean image; with --blind, the noisy.")
    ],
    images: Annotated[list[Path], typer.Argument(metavar="IMAGE...", help="Those to measure.")],
    blind: Annotated[
        bool, option("--blind", "", MEASURES_PANEL, "Use the measures that need no clean image.")
    ] = False,
    data_range: RangeOption = None,
    fit: FitOption = False,
    region: Annotated[
        Path | None, option("--region", "FILE", MEASURES_PANEL, "Measure where this is not zero.")
    ] = None,
    background: Annotated[
        Path | None,
        option("--background", "FILE", MEASURES_PANEL, "A second region, for --blind's CNR."),
    ] = None,
    axes: AxesOption = None,
    output: ResultsOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Measure images against a reference: PSNR, SSIM, edge agreement and more."""
    from .. import files, metrics
    from ..experiments.comparison import Comparison, Entry, pictures_of
    from ..experiments.report.saving import check_free, paths_for, save_results
    from ..files.reading import loaded

    if background and not (blind and region):
        raise ValueError("--background needs --blind and a --region to set against it.")
    if blind and (fit or data_range is not None):
        raise ValueError("--fit and --data-range need a clean reference. Leave out --blind.")
    inputs = [reference, *images, *filter(None, (region, background))]
    check_free(paths_for(output.expanduser()) if output else [], overwrite, inputs)
    first = opened(reference, axes)
    masks = {"region": region, "background": background}
    options: dict[str, Any] = {k: loaded(files.read(v).data) for k, v in masks.items() if v}
    options |= {"noisy": first.data} if blind else {"data_range": data_range, "fit": fit}
    entries = []
    pictures: list[Any] = []
    for path in images:
        try:
            data = pixels_like(path, first)
            scores = metrics.compare(
                None if blind else first.data, data, axes=first.axes, **options
            )
        except (ValueError, OSError) as error:
            complain(error, path)
            continue
        if first.modality == "CT":  # a crop in Hounsfield units may have no negative value
            scores.pop("enl", None)
        entries.append(Entry(str(path), _method_in(path), scores))
        if output:
            both = pictures_of([(reference.name, first.data), (path.name, data)], first.axes)
            pictures += both[1:] if pictures else both
    if entries:
        comparison = Comparison(entries)
        print_table(comparison)
        if output:
            basis = f"The {'noisy input' if blind else 'reference'} is {reference}."
            report = comparison.report(basis, pictures)
            say_written(save_results(output, comparison.records(), report, overwrite, inputs))
    if len(entries) < len(images):
        raise typer.Exit(1)


def opened(path: Path, axes: str | None, spacing: str | None = None) -> "ImageFile":
    """Read an image, and tell of the choices made."""
    from ..files.reading import read

    image = overridden(read(path), axes, spacing)
    guess = [f"Took the axes for {image.axes}; --axes changes that."] if image.axes_guessed else []
    for remark in (*image.remarks, *guess):
        say(f"{path}: {remark}")
    return image


def pixels_like(path: Path, model: "ImageFile") -> Any:
    """A file's pixels, laid out as the model's: formats reorder axes, and pad or drop them."""
    from ..files.reading import loaded, read

    image = read(path)
    if image.series_count > 1:
        say(f"{path}: {image.remarks[0]}")
    own, wanted = _long_axes(image), _long_axes(model)
    if image.axes_guessed or image.axes == model.axes or sorted(own) != sorted(wanted):
        return image.data
    order = [own.index(axis) for axis in wanted]
    return loaded(image.data).squeeze().transpose(order).reshape(model.shape)


def _long_axes(image: "ImageFile") -> list[tuple[str, int]]:
    """Letters and lengths. NIfTI cannot tell samples from channels."""
    pairs = zip(image.axes.replace("S", "C"), image.shape, strict=True)
    return [(letter, length) for letter, length in pairs if length > 1]


def print_table(comparison: "Comparison") -> None:
    """In plain columns that no terminal's width cuts short."""
    table = comparison.table()
    methods = [row[0].remark for row in table.rows]
    lines = [[f"{heading} " for heading in table.header]]
    lines += [[cell.text + ("*" if cell.best else " ") for cell in row] for row in table.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line, method in zip(lines, ["Method" * any(methods), *methods], strict=True):
        numbers = (text.rjust(width) for text, width in zip(line[1:], widths[1:], strict=True))
        say(" ".join([line[0].ljust(widths[0]), *numbers, method]).rstrip())
    has_best = any(cell.best for row in table.rows for cell in row)
    if notes := [note for note in (table.caption, "* marks the best" * has_best) if note]:
        say(f"{'; '.join(notes)}.")


def say_written(paths: list[Path]) -> None:
    for path in paths:
        say(f"Wrote {path}")


def _method_in(path: Path) -> str:
    from ..files.reading import read_recipe
    from ..processing.snippets import summary

    with suppress(ValueError, OSError):  # most images carry no recipe
        return summary(read_recipe(path).method)
    return ""
