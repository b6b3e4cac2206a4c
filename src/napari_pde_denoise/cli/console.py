"""What the commands print. Paths and messages are plain text, never markup, and never wrapped."""

import errno
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

TRACEBACK_VARIABLE = "PDE_DENOISE_TRACEBACK"


def say(text: str) -> None:
    _print(text, sys.stdout)


def complain(error: BaseException | str, about: object = "") -> None:
    """One line on the error stream, with the file that it concerns."""
    if os.environ.get(TRACEBACK_VARIABLE) and isinstance(error, BaseException):
        traceback.print_exception(error)
    text = " ".join(_reason(error).split("\n"))
    if about and not text.startswith(f"{about}:"):
        text = f"{about}: {text}"
    _print(f"Error: {text}", sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    """The work goes on when nobody reads any longer, as after `| head` or a closed terminal."""
    try:
        print(_printable(text, stream.encoding), file=stream, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EIO, errno.EINVAL):  # the last is Windows's
            raise
        # Python flushes the stream again as it exits, and would report the failure then.
        with suppress(OSError), Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _reason(error: BaseException | str) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "The memory ran out. Give `run` a lower --memory."
    if isinstance(error, str | ValueError | OSError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def _printable(text: str, encoding: str | None) -> str:
    """A redirected stream on Windows, or a path that is not UTF-8, must not end a batch."""
    return text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. The bar shows only on a terminal."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:  # older Rich prints an empty line even for a disabled bar
        yield lambda share: None
        return
    with Progress(console=console, transient=True) as bar:
        task = bar.add_task(escape(label), total=1)
        yield lambda share: bar.update(task, completed=share)
