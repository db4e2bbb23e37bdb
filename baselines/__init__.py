"""Rules and exact optimisers that play evgym's environments."""

from evgym.baselines.base import Baseline
from evgym.baselines.plan import Plan
from evgym.baselines.policy import Policy, make_policy

__all__ = ["Baseline", "Plan", "Policy", "make_policy"]
