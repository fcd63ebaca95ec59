"""All that the command line prints: results on stdout; progress, warnings and errors on stderr."""

import json
import logging
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from ftgen.present.text import printable

QUIET_SECONDS = 2.0  # a run shorter than this shows no progress
LINE_SECONDS = 10.0  # between lines of progress, where stderr is not a terminal

_LOGGERS = ("ftgen", "ftsolve")
_ALWAYS_SHOWN = "ftsolve.jit"


def emit(text: str) -> None:
    """Print a result, with any control character but the line break escaped."""
    _progress.clear()
    click.echo(_inert(text))


def emit_json(value: Any) -> None:
    """Print strict JSON. It is ASCII, so it survives any console's encoding."""
    emit(json.dumps(value, indent=2, allow_nan=False))


def complain(text: str) -> None:
    """Print on stderr, if anything still reads it."""
    with suppress(OSError):
        _progress.clear()
        click.echo(_inert(text), err=True)


def _inert(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


@contextmanager
def reporting() -> Iterator[None]:
    """Show progress during the block, and each distinct warning once after it."""
    loggers = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    for logger in loggers:
        logger.setLevel(logging.INFO)
        logger.addHandler(_progress)
    _progress.due = time.monotonic() + QUIET_SECONDS
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", UserWarning)
        try:
            yield
        finally:
            _progress.clear()
            for logger, level in loggers.items():
                logger.setLevel(level)
                logger.removeHandler(_progress)
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                complain(f"Warning: {message}")


class _Progress(logging.Handler):
    """A status line on a terminal; elsewhere, a line now and then."""

    def __init__(self) -> None:
        super().__init__()
        self.due = 0.0
        self.status: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.name == _ALWAYS_SHOWN or record.levelno >= logging.WARNING:
            complain(message)
        elif time.monotonic() >= self.due and not self._show_status(printable(message)):
            self.due = time.monotonic() + LINE_SECONDS
            complain(message)

    def _show_status(self, message: str) -> bool:
        if sys.stderr is None or not sys.stderr.isatty():
            return False
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        if self.status is None:
            console = Console(stderr=True)
            if not console.is_interactive:
                return False
            self.spinner = Spinner("line")
            self.status = Live(self.spinner, console=console, transient=True, redirect_stdout=False)
            self.status.start()
        self.spinner.update(text=Text(message))
        return True

    def clear(self) -> None:
        status, self.status = self.status, None
        if status is not None:
            status.stop()


_progress = _Progress()
