"""Gymnasium environments for electric-vehicle aggregators. Importing the package registers them."""

import pkgutil
from typing import Any

# An editable install keeps baselines/, training/ and evaluation/ beside this folder.
__path__ = pkgutil.extend_path(__path__, __name__)

from evgym import builtin, forks, registry, release
from evgym.errors import InputError, SolverError
from evgym.registry import Task, register

__version__ = release.VERSION
__all__ = ["InputError", "SolverError", "Task", "parallel_env", "register"]

forks.register()


def parallel_env(aggregators: int = 3, **settings: Any) -> Any:
    """PettingZoo's parallel game of several aggregators in `evgym/PriceMaker-v0`'s market."""
    from evgym.envs.price_maker.game import AggregatorGame

    return AggregatorGame(aggregators, **settings)


# Last, since other packages' tasks import this one.
registry.register_installed(builtin.TASKS)
