"""Gymnasium environments for electric-vehicle aggregators. Importing the package registers them."""

import pkgutil

# An editable install keeps baselines/, training/ and evaluation/ beside this folder.
__path__ = pkgutil.extend_path(__path__, __name__)

from evgym import registry
from evgym.errors import InputError, SolverError

__version__ = "0.1.0"
__all__ = ["InputError", "SolverError"]

registry.register()
