"""Libraries that only some features need."""

import importlib
from types import ModuleType


class MissingExtra(ImportError):
    """An optional library is not installed. The text is a one-line hint."""


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say that `purpose` ("plotting") needs it and how to install it."""
    library = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{purpose} needs {library} (ftgen's extra '{extra}'): python -m pip install {library}",
            name=library,
        ) from error
