"""Keeps HiGHS working in forked processes, such as the workers of Gymnasium's `AsyncVectorEnv` on Linux."""

import os
import sys

# SciPy has a copy of its own. Neither is loaded for this.
_SOLVERS = {"highspy": "Highs", "scipy.optimize._highspy._core": "_Highs"}


def register() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_stop_solver_threads)


def _stop_solver_threads() -> None:
    """A child would wait for ever for threads that only its parent has. The next solve starts new ones."""
    for module, name in _SOLVERS.items():
        if reset := getattr(getattr(sys.modules.get(module), name, None), "resetGlobalScheduler", None):
            reset(True)
