"""Rules and exact optimisers that play evgym's environments."""

from evgym.baselines.base import Baseline, Options
from evgym.baselines.plan import Plan
from evgym.baselines.policy import Policy, make_policy

__all__ = ["Baseline", "Options", "Plan", "Policy", "make_policy"]
