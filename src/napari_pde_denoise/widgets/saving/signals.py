"""Lets a write in a worker remove its draft when a signal ends the viewer."""

from contextlib import ExitStack

from ...files.signals import exiting_on_signals
from ..parts.task import Task


def tidying_on_signals(task: Task) -> Task:
    """While the task is busy, a signal makes Python exit, which cancels and awaits the workers.

    Only Qt's thread can handle signals, and only while it runs Python, as the progress bar does.
    """
    handlers = ExitStack()

    def follow(busy: bool) -> None:
        handlers.close()
        if busy:
            handlers.enter_context(exiting_on_signals())

    task.busy_changed.connect(follow)
    return task
