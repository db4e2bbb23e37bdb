"""The batched core, a package for each environment, and what a task of your own is built from."""

import importlib
from typing import Any

__all__ = ["Entry", "Settings", "Simulation"]
_HOMES = {"Entry": "evgym.envs.entries", "Settings": "evgym.settings", "Simulation": "evgym.envs.simulation"}


def __getattr__(name: str) -> Any:
    # They load Numba and pydantic, which `import evgym` does without.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
