"""Rewards to learn from. They never reach a reported figure, nor the choice of checkpoint."""

from typing import Any, ClassVar

from evgym.arrays import Floats, Ints


class Shaper:
    """One simulation's reward to learn from, with what it remembers between steps. This one is the plain reward."""

    unseen: ClassVar[str] = ""
    """What it uses that the agent cannot see, beyond what the step's own profit rests on."""

    def __init__(self, simulation: Any) -> None:
        self.simulation = simulation

    def __call__(self, members: Ints) -> Floats:
        """A reward for each of the members, which have just played a step. Their clocks may differ.

        It is called after each of a member's steps, and before the member is reset.
        """
        return self.simulation.ledger[members].sum(axis=1) * self.simulation.reward_scale


def shaper_for(simulation: Any) -> Shaper:
    return (simulation.task.resolve("shaping") or Shaper)(simulation)
