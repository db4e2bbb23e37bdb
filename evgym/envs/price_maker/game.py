"""The aggregators' game, as a PettingZoo environment."""

from __future__ import annotations

import operator
import secrets
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from evgym.arrays import Floats, Floats32
from evgym.envs import rendering
from evgym.envs.entries import names_of
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import observation
from evgym.envs.price_maker.dynamics import Episode
from evgym.envs.price_maker.pool import Operator, make_pool
from evgym.envs.price_maker.settings import PriceMakerSettings
from evgym.envs.price_maker.state import LEDGER, METRICS
from evgym.envs.simulation import OBSERVATION_BOUND
from evgym.errors import InputError, unknown

ByAgent = dict[str, Any]


class AggregatorGame(ParallelEnv):
    """`PriceMaker` with several aggregators at one bus. Each has that environment's spaces and reward.

    Nobody sees a rival's bids, awards or fleet: only the prices that result.
    """

    metadata = {**rendering.METADATA, "name": "evgym_price_maker_v0"}  # noqa: RUF012
    observation_names, action_names = names_of(observation.ENTRIES), names_of(a.ENTRIES)

    def __init__(self, aggregators: int = 3, render_mode: str | None = None, **settings: Any) -> None:
        self.render_mode = rendering.check_mode(render_mode)
        self.pool = make_pool(PriceMakerSettings.parse(settings), aggregators)
        self._operator = Operator(self.pool)
        self.possible_agents = [f"aggregator_{number}" for number in range(1, aggregators + 1)]
        self.agents: list[str] = []
        self.observation_spaces = {
            agent: Box(-OBSERVATION_BOUND, OBSERVATION_BOUND, (observation.SIZE,), np.float32)
            for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: Box(-1, 1, (a.ACTION_SIZE,), np.float32) for agent in self.possible_agents
        }
        self._seeds = np.random.default_rng(secrets.randbits(64))
        self._episode: Episode | None = None

    @property
    def episode(self) -> Episode:
        """The latest one, future and all: for rendering and for shaped rewards, never for a policy."""
        if self._episode is None:
            raise ResetNeeded("No episode has begun. Call reset() first.")
        return self._episode

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: ByAgent | None = None) -> tuple[ByAgent, ByAgent]:
        """A seed gives the forecast, errors and outages that it gives `PriceMaker`. There are no options."""
        if seed is None:
            seed = int(self._seeds.integers(2**63))
        else:
            seed = operator.index(seed) % 2**64  # A NumPy integer would overflow.
            self._seeds = np.random.default_rng([seed, 0, 2])
        self._episode = Episode(self._operator, *self.pool.draw(seed))
        self.agents = list(self.possible_agents)
        self._observers = [observation.Observer(self._episode, index) for index in range(len(self.agents))]
        return self._observe(), {agent: {} for agent in self.agents}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        episode, agents = self._episode, self.possible_agents
        if episode is None or not self.agents:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        for agent in actions:
            if agent not in agents:
                raise unknown("agent", agent, agents)
        episode.step(np.array([_checked(agent, actions) for agent in agents]))
        rewards, infos = {}, {}
        for index, agent in enumerate(agents):
            ledger = dict(zip(LEDGER, episode.ledger[index].tolist(), strict=True))
            infos[agent] = dict(zip(METRICS, episode.metrics[index].tolist(), strict=True))
            infos[agent] |= {"profit": sum(ledger.values()), "ledger": ledger}
            rewards[agent] = infos[agent]["profit"] / self.pool.aggregators[index].vehicles
        ended = episode.steps_taken == 2 * self.pool.hours
        if ended:
            self.agents = []
        return self._observe(), rewards, dict.fromkeys(agents, ended), dict.fromkeys(agents, False), infos

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        episode = self.episode
        if self.render_mode == "rgb_array":
            from evgym.envs.price_maker.render import draw

            return rendering.pixels(lambda figure: draw(episode, figure))
        lines = [f"The aggregators' game, step {episode.steps_taken} of {2 * self.pool.hours}"]
        for agent, ledger in zip(self.possible_agents, episode.ledger, strict=True):
            lines.append(
                f"{agent}: " + ", ".join(f"{k} {v:.2f}" for k, v in zip(LEDGER, ledger, strict=True))
            )
        return "\n".join(lines) + "\n"

    def _observe(self) -> dict[str, Floats32]:
        out = np.empty((len(self._observers), observation.SIZE), dtype=np.float32)
        for row, observer in zip(out, self._observers, strict=True):
            observer.observe(row)
        return dict(zip(self.possible_agents, out.clip(-OBSERVATION_BOUND, OBSERVATION_BOUND), strict=True))


def _checked(agent: str, actions: ByAgent) -> Floats:
    if agent not in actions:
        raise InputError(f"There is no action for {agent}. Every aggregator acts in every step.")
    try:
        action = np.array(actions[agent], dtype=float)
    except (TypeError, ValueError):
        action = np.empty(0)
    if action.shape != (a.ACTION_SIZE,) or np.isnan(action).any():
        raise InputError(f"The action of {agent} must be {a.ACTION_SIZE} numbers in [-1, 1], and no NaN.")
    return action.clip(-1, 1)
