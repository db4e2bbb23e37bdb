"""Rules and exact optimisers that play evgym's environments."""

from evgym.baselines.plan import Plan
from evgym.baselines.policy import Policy, make_policy

__all__ = ["Plan", "Policy", "make_policy"]
