"""`pde-denoise reproduce`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .compare import OverwriteOption, ResultsOption, say_written
from .console import progress_bar, say
from .options import option

INPUT_PANEL = "Input"


def reproduce(
    output: ResultsOption,
    papers: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PAPER",
            help="mohammadi, spatial-report, soheili, deng or balar. By default, all five.",
        ),
    ] = None,
    images: Annotated[
        Path | None,
        option(
            "--images",
            "DIR",
            INPUT_PANEL,
            "A folder with the papers' own images, such as office.png and lena512.png. Only for "
            "those are published values compared. By default, stand-ins are used.",
        ),
    ] = None,
    seed: Annotated[int, option("--seed", "N", INPUT_PANEL, "Of the added noise.")] = 0,
    overwrite: OverwriteOption = False,
) -> None:
    """Rerun the papers' experiments, and write their tables and figures."""
    from .. import experiments
    from ..experiments.report.saving import check_free, paths_for

    assert output is not None  # it has no default here
    check_free(paths_for(output.expanduser()), overwrite)
    tenths = 0
    with progress_bar("Running the experiments") as bar:

        def progress(share: float) -> None:
            nonlocal tenths
            bar(share)
            if int(10 * share) > tenths and not sys.stderr.isatty():  # a log shows no bar
                tenths = int(10 * share)
                say(f"{10 * tenths}% of the experiments have run.")

        done = experiments.reproduce(papers, images=images, seed=seed, progress=progress)
    if done.stand_ins and images:
        say(f"Stand-ins replaced what {images} lacks: {', '.join(done.stand_ins)}.")
    elif done.stand_ins:
        say("These ran on stand-in images. To compare with the papers, give theirs with --images.")
    say_written(done.save(output, overwrite=overwrite))
