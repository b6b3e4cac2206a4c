"""Files are written as drafts in a hidden folder, and get their names only once complete."""

import atexit
import errno
import os
import secrets
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .guard import Guard, Inputs, exists
from .signals import exiting_on_signals

DRAFT_PREFIX, DRAFT_SUFFIX = ".pde-denoise-", ".partial"


class OutputExists(ValueError):
    """An output that is there already, and may not be replaced."""


def check_free(path: Path, overwrite: bool, inputs: Inputs = ()) -> None:
    """Refuse what `drafted` would, before any work is done."""
    Guard(inputs).check(path)
    check_folder(path)
    if path.is_dir():
        raise ValueError(f"{path} is a folder, which is never replaced. Choose another name.")
    check_absent(path, overwrite)


def check_absent(path: Path, overwrite: bool) -> None:
    if os.path.lexists(path) and not overwrite:
        raise OutputExists(f"{path} exists. Choose another name, or allow it to be overwritten.")


def check_folder(path: Path) -> None:
    """Only a trial tells whether a folder takes files: permissions leave out much."""
    nearest = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
    if not nearest.is_dir():
        raise ValueError(f"{path} cannot be written: {nearest} is not a folder.")
    try:
        with draft_folder(nearest) as trial:
            (trial / path.name).touch()
    except OSError as error:
        raise ValueError(f"{path} cannot be written: {error.strerror}.") from None


@contextmanager
def drafted(path: Path, overwrite: bool, inputs: Inputs = ()) -> Iterator[Path]:
    """Gives the path to write one file to. It moves to `path` if the block succeeds."""
    inputs = list(inputs)
    check_free(path, overwrite, inputs)
    with draft_folder(path.parent) as folder:
        yield folder / path.name
        publish(folder, [path], [path] if overwrite else [], inputs)


def write_text(path: Path, text: str, overwrite: bool, inputs: Inputs = ()) -> None:
    """In UTF-8. A file's name within the text may hold bytes that are not."""
    with drafted(path, overwrite, inputs) as draft:
        draft.write_bytes(text.encode("utf-8", "backslashreplace"))


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder on the output's own file system, where renaming is atomic."""
    parent.mkdir(parents=True, exist_ok=True)
    folder = parent.absolute() / f"{DRAFT_PREFIX}{secrets.token_hex(6)}{DRAFT_SUFFIX}"
    with exiting_on_signals():
        try:
            folder.mkdir()
            yield folder
        except BaseException:
            # A thread that is still writing may make the folder again, as Zarr does.
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            raise
        finally:
            _remove(folder)


def leftovers(folder: Path) -> Iterator[Path]:
    """The drafts of a run that was killed, or is still going."""
    return folder.glob(f"{DRAFT_PREFIX}*{DRAFT_SUFFIX}")


def publish(
    folder: Path, paths: Sequence[Path], replaceable: Collection[Path], inputs: Inputs
) -> None:
    """Move all the drafts in `folder` to their names beside it, or else none of them.

    The first of `paths` goes last, so that its name marks a complete set. A draft that `paths`
    does not name, such as the metadata of a .npy, belongs to one that it does, and replaces
    what it finds.
    """
    main, guard = paths[0], Guard(inputs)
    others = [main.with_name(each.name) for each in folder.iterdir() if each.name != main.name]
    exclusive = set(paths) - set(replaceable)
    for path in (*others, main):
        guard.check(path)
        if path in exclusive and os.path.lexists(path):
            raise _appeared(path)
        _flush(folder / path.name)
    with ExitStack() as undo:
        for number, path in enumerate((*sorted(others), main)):
            draft = folder / path.name
            if path in exclusive:
                _rename_unless_taken(draft, path)
            elif path is main and not (draft.is_dir() or path.is_dir()):
                draft.replace(path)
            else:  # a folder cannot be renamed over, and an old file may have to come back
                if os.path.lexists(path):
                    undo.callback(path.rename(folder / f".replaced-{number}").rename, path)
                draft.rename(path)
            if path is not main:
                undo.callback(_take_back, path, path.stat(), draft)
        undo.pop_all()


def _rename_unless_taken(draft: Path, path: Path) -> None:
    """In one step, so that of two runs into one output only one succeeds."""
    try:
        if draft.is_dir():
            draft.rename(path)  # which fails for a file, or for a folder with anything in it
            return
        try:
            os.link(draft, path)
        except OSError as error:
            if error.errno == errno.EEXIST:
                raise
            path.touch(exist_ok=False)  # FAT and many network shares have no hard links
            try:
                draft.replace(path)
            except OSError:
                path.unlink()
                raise
        else:
            draft.unlink()
    except OSError:
        if os.path.lexists(path):
            raise _appeared(path) from None
        raise


def _appeared(path: Path) -> OutputExists:
    return OutputExists(
        f"{path} exists: something else wrote it during this run, and it was left as it is. "
        "Choose another name, or allow it to be overwritten."
    )


def _take_back(path: Path, published: os.stat_result, draft: Path) -> None:
    """Unless another run has put its own file there since."""
    if exists(path) and os.path.samestat(path.stat(), published):
        path.rename(draft)


def _flush(draft: Path) -> None:
    if draft.is_file():
        with draft.open("r+b") as file:
            os.fsync(file.fileno())


def _remove(folder: Path) -> None:
    """To the end, even if an impatient second Ctrl-C or signal comes meanwhile."""
    try:
        shutil.rmtree(folder, ignore_errors=True)
    except (KeyboardInterrupt, SystemExit):
        with suppress(KeyboardInterrupt, SystemExit):
            _remove(folder)
        raise
