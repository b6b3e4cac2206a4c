"""`pde-denoise sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from .compare import (
    MEASURES_PANEL,
    FitOption,
    OverwriteOption,
    RangeOption,
    ResultsOption,
    opened,
    pixels_like,
    print_table,
    say_written,
)
from .console import progress_bar, say
from .options import (
    METHOD_PANEL,
    AxesOption,
    MethodOption,
    PaddingOption,
    PresetOption,
    SetOption,
    SpacingOption,
    chosen_method,
    option,
    parsed_padding,
)

BEST_RECIPE = "best.json"


def sweep(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The noisy image.")],
    method: MethodOption = None,
    vary: Annotated[
        str | None,
        option(
            "--vary",
            "KEY[=VALUES]",
            METHOD_PANEL,
            "The setting and its values: time=1,2,5 or time=1:5:9 (first, last, count) or "
            "time=1:100:9:log. By default, the method's strength around its estimated value.",
        ),
    ] = None,
    settings: SetOption = None,
    preset: PresetOption = None,
    reference: Annotated[
        Path | None,
        option(
            "--reference",
            "FILE",
            MEASURES_PANEL,
            "A clean image. Without one, the error is estimated from the noisy image.",
            "-r",
        ),
    ] = None,
    by: Annotated[
        str | None,
        option("--by", "MEASURE", MEASURES_PANEL, "What picks the best: psnr, ssim, edge_f1..."),
    ] = None,
    data_range: RangeOption = None,
    fit: FitOption = False,
    axes: AxesOption = None,
    spacing: SpacingOption = None,
    padding: PaddingOption = None,
    output: ResultsOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Try many values of one setting, and find the best.

    An output folder also gets the best value's recipe, best.json, for `run --recipe`.
    """
    from dataclasses import replace

    from ..experiments import sweeps
    from ..experiments.report.saving import check_free, is_folder, paths_for
    from ..experiments.sweep_report import comparison_of, verdict
    from ..experiments.sweep_values import parsed_values, setting_of
    from ..files.denoising.tailoring import tailored

    if reference is None and (fit or data_range is not None):
        raise ValueError("--fit and --data-range need a clean image. Give --reference.")
    chosen = chosen_method(method, settings, preset)
    name, equals, text = (part.strip() for part in (vary or "").partition("="))
    setting = setting_of(chosen, name.replace("-", "_") or None)
    values = parsed_values(text, setting) if equals else None
    output = output and output.expanduser()
    recipe = output / BEST_RECIPE if output and is_folder(output) else None
    written = [*(paths_for(output) if output else []), *([recipe] if recipe else [])]
    check_free(written, overwrite, filter(None, (image, reference)))
    noisy = opened(image, axes, spacing)
    chosen = tailored(chosen, noisy, parsed_padding(padding)).method
    with progress_bar(f"Sweeping {setting.name}") as progress:
        done = sweeps.sweep(
            noisy.data,
            chosen,
            setting.name,
            values,
            reference=pixels_like(reference, noisy) if reference else None,
            by=by and by.lower().replace("-", "_"),
            axes=noisy.axes,
            spacing=noisy.spacing,
            data_range=data_range,
            fit=fit,
            progress=progress,
        )
    print_table(comparison_of(done))
    say(verdict(done))
    if output:
        say_written(done.save(output, overwrite=overwrite))
    if recipe and done.best_recipe:
        replace(done.best_recipe, dtype=None).save(recipe)  # so that `run` keeps a file's type
        say_written([recipe])
    elif recipe:
        recipe.unlink(missing_ok=True)  # an earlier sweep's would pass for this one's
