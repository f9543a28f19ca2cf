"""What a search changes in the user's process while it runs, and then puts back."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def without_info_logs() -> Iterator[None]:
    """scikit-learn's searches are silent. Other threads keep their logs."""
    thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO or record.thread != thread

    handlers = list(logging.getLogger("optuna").handlers)
    for handler in handlers:
        handler.addFilter(passes)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(passes)


@contextmanager
def lasting_interrupts() -> Iterator[None]:
    """Raise `KeyboardInterrupt` at the end, if the code inside has swallowed one.

    scikit-learn's networks take Ctrl-C for the end of their own training, and return as usual.
    """
    previous = signal.getsignal(signal.SIGINT)
    is_ours = threading.current_thread() is threading.main_thread()
    if previous is not signal.default_int_handler or not is_ours:
        yield
        return
    seen = []

    def interrupt(*_: Any) -> None:
        seen.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if seen:
        raise KeyboardInterrupt
