"""`pde-denoise run`: its options."""

from pathlib import Path
from typing import Annotated

import typer

from .options import (
    IMAGE_PANEL,
    METHOD_PANEL,
    AxesOption,
    MethodOption,
    PaddingOption,
    PresetOption,
    SetOption,
    SpacingOption,
    chosen_method,
    chosen_recipe,
    guided,
    option,
    parsed_numbers,
    parsed_padding,
)

OUTPUT_PANEL, RESOURCES_PANEL = "Output", "Resources"


def run(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT",
            help="Files, folders or patterns: TIFF, PNG, JPEG, NIfTI, DICOM, MRC, NRRD, "
            "ND2, LIF, CZI, .npy or Zarr.",
        ),
    ],
    output: Annotated[
        Path,
        option(
            "--output",
            "PATH",
            OUTPUT_PANEL,
            "A folder, or a .tif, .ome.tif, .png, .nii, .nii.gz, .npy, .ome.zarr or .dcm file.",
            "-o",
        ),
    ],
    method: MethodOption = None,
    settings: SetOption = None,
    preset: PresetOption = None,
    guide: Annotated[
        int | None,
        option(
            "--guide",
            "N",
            METHOD_PANEL,
            "Denoise the channels together, and let this one, counted from 0, decide where.",
        ),
    ] = None,
    recipe: Annotated[
        str | None,
        option("--recipe", "FILE", METHOD_PANEL, "A JSON recipe, or an earlier output."),
    ] = None,
    portable: Annotated[
        bool,
        option("--portable", "", METHOD_PANEL, "Ignore the recipe's axes, spacing and type."),
    ] = False,
    estimate_anew: Annotated[
        bool,
        option(
            "--estimate-anew",
            "",
            METHOD_PANEL,
            "Keep what was chosen in the recipe, and estimate the rest, such as the noise, for "
            "each file. Files keep their own spacing and type, and any axes that they name.",
        ),
    ] = False,
    axes: AxesOption = None,
    spacing: SpacingOption = None,
    padding: PaddingOption = None,
    series: Annotated[
        str | None,
        option("--series", "N|all", IMAGE_PANEL, "Which image of a file with several, from 0."),
    ] = None,
    stack: Annotated[
        str | None,
        option("--stack", "Z|T|C", IMAGE_PANEL, "Join a folder's numbered files along this axis."),
    ] = None,
    suffix: Annotated[
        str | None,
        option(
            "--format",
            "SUFFIX",
            OUTPUT_PANEL,
            "Of the outputs in a folder; by default, each input's. With dcm, a DICOM input gives a "
            "derived series, which carries the patient's identity. No other format does.",
        ),
    ] = None,
    dtype: Annotated[
        str | None,
        option("--dtype", "TYPE", OUTPUT_PANEL, "Such as float32. By default, the input's."),
    ] = None,
    compression: Annotated[
        str | None,
        option(
            "--compression",
            "NAME",
            OUTPUT_PANEL,
            "Of TIFF: zlib, lzw, zstd or none. By default, as the input is.",
        ),
    ] = None,
    maps: Annotated[
        list[str] | None,
        option("--maps", "NAMES", OUTPUT_PANEL, "Write maps too: diffusivity,edges or all."),
    ] = None,
    overwrite: Annotated[
        bool, option("--overwrite", "", OUTPUT_PANEL, "Replace outputs that exist.")
    ] = False,
    skip_existing: Annotated[
        bool,
        option(
            "--skip-existing",
            "",
            OUTPUT_PANEL,
            "Resume a batch. Outputs that exist stay, with a warning if their recipe differs.",
        ),
    ] = False,
    redo_changed: Annotated[
        bool,
        option(
            "--redo-changed",
            "",
            OUTPUT_PANEL,
            "Resume a batch, and replace the outputs that were made with another recipe.",
        ),
    ] = False,
    log: Annotated[
        Path | None,
        option(
            "--log",
            "FILE.csv",
            OUTPUT_PANEL,
            "Keep a table of each file's findings, recipe and check. A resumed batch adds to it.",
        ),
    ] = None,
    no_check: Annotated[
        bool,
        option("--no-check", "", OUTPUT_PANEL, "Skip the check of what each run removed."),
    ] = False,
    memory: Annotated[
        str | None,
        option(
            "--memory",
            "SIZE",
            RESOURCES_PANEL,
            "Such as 2GB. A run that needs more goes in tiles. By default, half of what is free.",
        ),
    ] = None,
    threads: Annotated[
        int | None, option("--threads", "N", RESOURCES_PANEL, "By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None,
        option("--scheduler", "ADDRESS", RESOURCES_PANEL, "Run on a dask.distributed cluster."),
    ] = None,
) -> None:
    """Denoise files, keeping their axes, calibration and type.

    With no method, the noise is diagnosed and one is chosen. Each output carries its recipe.
    """
    from ..files.denoising.carry_over import without_estimates
    from ..files.memory_limit import parsed_bytes
    from ..processing.batch import files_of, find
    from ..processing.jobs import Batch
    from ..processing.log import Log
    from ..solver.execution.threads import set_threads
    from ..solver.method import Method
    from ..solver.recipe import Recipe
    from .account import run_batch

    if recipe is not None and (method or settings or preset or guide is not None):
        raise ValueError("Give either --recipe, or --method with --set and --preset.")
    if (portable or estimate_anew) and recipe is None:
        raise ValueError(f"{'--portable' if portable else '--estimate-anew'} needs a --recipe.")
    if overwrite and (skip_existing or redo_changed):
        other = "--skip-existing" if skip_existing else "--redo-changed"
        raise ValueError(f"Give either --overwrite or {other}.")
    if series not in (None, "all") and not series.isdecimal():
        raise ValueError(f"--series takes a number from 0, or all, not {series!r}.")
    if threads is not None:
        set_threads(threads)
    given = None if recipe is None else chosen_recipe(recipe, estimate_anew)
    chosen: Method | Recipe
    if given is None:
        chosen = guided(chosen_method(method, settings, preset), guide)
    elif estimate_anew:
        chosen = without_estimates(given)
    else:
        chosen = given.portable() if portable else given
    batch = Batch(
        chosen,
        axes,
        None if spacing is None else parsed_numbers(spacing, "--spacing"),
        parsed_padding(padding),
        dtype,
        [name.strip() for names in maps or () for name in names.split(",")],
        None if memory is None else parsed_bytes(memory),
        overwrite,
        skip_existing or redo_changed,
        compression,
        redo_changed,
        check=not no_check,
        fallback_axes=given.axes if given and estimate_anew else None,
    )
    number = int(series) if series and series != "all" else None
    output = output.expanduser()
    found = find(inputs, number, series == "all", stack, output)
    suffix = suffix and "." + suffix.lower().removeprefix(".")
    table = None if log is None else Log(log.expanduser(), overwrite, files_of(found.items))
    if not run_batch(batch, found, output, suffix, scheduler, table):
        raise typer.Exit(1)
