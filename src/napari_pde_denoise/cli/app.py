"""Puts the commands together, and turns every failure into one line."""

import signal
import sys
from collections.abc import Sequence

import typer

from .check import check
from .compare import compare
from .console import complain
from .methods import ListsMethods, methods
from .methods_text import methods_text
from .reproduce import reproduce
from .run import run
from .sweep import sweep
from .view import view

app = typer.Typer(
    name="pde-denoise",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(cls=ListsMethods)(run)
app.command()(check)
app.command()(compare)
app.command(cls=ListsMethods)(sweep)
app.command()(reproduce)
app.command()(methods)
app.command()(methods_text)
app.command()(view)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: bool = typer.Option(False, "--version", help="Show the version."),
) -> None:
    """Denoise microscopy and medical images with diffusion equations.

    To begin: `pde-denoise run noisy.tif -o clean.tif`
    """
    if version:
        from importlib import metadata

        print(metadata.version("napari-pde-denoise"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 if all was done, 1 if not, 2 for a mistyped command line."""
    try:
        status = app(arguments, prog_name="pde-denoise", standalone_mode=False)
    except typer.Abort:
        status = 128 + signal.SIGINT
    except Exception as error:
        mistyped = hasattr(error, "format_message")  # Typer's own, whose class it does not export
        complain(error.format_message() if hasattr(error, "format_message") else error)
        status = 2 if mistyped else 1
    sys.exit(status or 0)
