"""Gymnasium wrappers. Each takes a single environment, the native batch or a `SyncVectorEnv`."""

from evgym.wrappers.named_observation import NamedObservation
from evgym.wrappers.numeric_info import NumericInfo
from evgym.wrappers.physical_actions import PhysicalActions

__all__ = ["NamedObservation", "NumericInfo", "PhysicalActions"]
