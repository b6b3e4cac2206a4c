"""`pde-denoise methods-text`."""

from typing import Annotated

import typer

from .console import say
from .options import chosen_recipe


def methods_text(
    source: Annotated[
        str, typer.Argument(metavar="FILE", help="A denoised image, or a JSON recipe.")
    ],
) -> None:
    """Say how an image was denoised, in sentences for a paper's methods section."""
    from ..processing.methods_text import methods_text

    say(methods_text(chosen_recipe(source) if source.lstrip().startswith("{") else source))
