"""Turns the signals that would end the process at once into an exception, which cleans up."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Sent by `kill`, a closed terminal, Ctrl-\ or Ctrl-Break, and by batch systems at a job's limits.
FATAL = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGALRM")


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """Inside the block they raise `SystemExit`, with the status that a shell would report.

    A signal that the program handles or ignores, as `nohup` makes it do, is left alone. Python lets
    only the main thread handle signals, so in any other this does nothing.
    """
    numbers = []
    if threading.current_thread() is threading.main_thread():
        known = (getattr(signal, name) for name in FATAL if hasattr(signal, name))
        numbers = [number for number in known if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
