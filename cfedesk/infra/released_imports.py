"""Imports that released migrations make by a path that has since moved. A released migration is never edited."""

import importlib
import sys
from types import ModuleType


def provide(path: str, **members: object) -> None:
    """Make `import path` give a module with only these members."""
    vars(_module(path)).update(members)


def _module(path: str) -> ModuleType:
    try:
        return importlib.import_module(path)
    except ModuleNotFoundError:
        module = sys.modules[path] = ModuleType(path)
        parent, _, name = path.rpartition(".")
        if parent:
            setattr(_module(parent), name, module)
        return module
