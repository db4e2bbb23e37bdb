"""What an agent learns from, and what its checkpoints are judged by."""

from collections import deque
from collections.abc import Callable

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.base import RiskOptions
from evgym.envs.simulation import Simulation
from evgym.training.context import Needs
from evgym.training.episodes import training_seeds
from evgym.training.hyperparameters import Hyperparameters
from evgym.training.shaping import Shaper, shaper_for
from evgym.uncertainty.tail import cvar

Reward = Callable[[Simulation], Floats]
# The threshold is a quantile of enough of the latest episodes to have this many below it.
_TAIL_EPISODES = 50


def reward_for(simulation: Simulation, hyper: Hyperparameters) -> Reward:
    shaper = shaper_for(simulation) if hyper.shaping else Shaper(simulation)
    return lambda simulation: hyper.reward_factor * shaper(simulation.everyone)


def worth(profits: Floats, risk: RiskOptions | None) -> float:
    """Mean + beta·CVaR, over 1 + beta so that it is still a profit."""
    if risk is None:
        return float(profits.mean())
    return float(profits.mean() + risk.beta * cvar(profits, risk.alpha)) / (1 + risk.beta)


class RiskAverse:
    """A reward whose mean is `worth`, but for a constant (Rockafellar and Uryasev):

        CVaR = the most, over thresholds t, of t − E[max(t − profit, 0)] / (1 − alpha)

    The best t is the profits' 1 − alpha quantile, so `needs.threshold` follows that as the agent learns.
    """

    def __init__(self, reward: Reward, risk: RiskOptions, needs: Needs, rate: float) -> None:
        """`rate` is what a unit of money comes to in `reward`."""
        self._reward, self._risk, self._needs, self._rate = reward, risk, needs, rate
        self._latest: deque[float] = deque(maxlen=round(_TAIL_EPISODES / (1 - risk.alpha)))

    def __call__(self, simulation: Simulation) -> Floats:
        rewards, needs, alpha, beta = self._reward(simulation), self._needs, self._risk.alpha, self._risk.beta
        if simulation.clock[0] == simulation.steps:
            shortfall = np.maximum(np.subtract(needs.threshold or 0.0, simulation.earned), 0.0)
            rewards = rewards - beta * self._rate * shortfall / (1 - alpha)
            self._latest.extend(simulation.earned.tolist())
            needs.threshold = float(np.quantile(self._latest, 1 - alpha))
        return rewards / (1 + beta)


def exchange_rate(simulation: Simulation, reward: Reward, seed: int) -> tuple[float, Floats]:
    """What a unit of profit comes to in a shaped reward, and the profits of a timid random play.

    Shaping may add any amount that the actions do not change, so two plays of the same episodes are compared.
    """
    rng = np.random.default_rng(seed)
    seeds, totals = training_seeds(rng, simulation.size), []
    for spread in (1.0, 0.3):
        simulation.reset(simulation.everyone, seeds)
        shaped = np.zeros(simulation.size)
        for _ in range(simulation.steps):
            shape = simulation.size, simulation.action_size
            simulation.step(simulation.everyone, rng.uniform(-spread, spread, shape))
            shaped += reward(simulation)
        totals.append((shaped, simulation.earned.copy()))
    shaped_lead, lead = np.median(np.abs(np.subtract(totals[0], totals[1])), axis=1)
    return float(shaped_lead / lead) if lead > 0 else simulation.reward_scale, totals[1][1]
