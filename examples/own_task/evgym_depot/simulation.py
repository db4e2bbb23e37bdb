from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from evgym.envs import Entry, Settings, Simulation

HOURS, MEAN_PRICE, PERSISTENCE = 12, 50.0, 0.7


class DepotSettings(Settings):
    need_mwh: float = Field(4.0, gt=0, le=HOURS)
    """What the buses must take overnight, through chargers of 1 MW in all."""


@dataclass(frozen=True)
class Known:
    hour: int
    price: float
    left_mwh: float


class Depot(Simulation):
    """Action: the hour's power, which is raised where the buses would not be full in time.
    Observation: the hour, its price and the energy still needed. Reward: the hour's saving on the mean price."""

    settings_class = DepotSettings
    ledger_names = ("fares", "energy")

    def __init__(self, settings: DepotSettings, size: int) -> None:
        super().__init__(settings, size)
        self.steps, self.reward_scale = HOURS, 0.05
        self.action_entries = (Entry("power", "From nothing to 1 MW"),)
        self.observation_entries = (
            Entry("hour", "The share of the night gone by"),
            Entry("price", "This hour's, against the mean"),
            Entry("left", "The share of the need that is left"),
        )
        self.prices, self.drawn = np.zeros((size, HOURS + 1)), np.zeros((size, HOURS))

    def _begin(self, members: np.ndarray, day: str | None) -> None:
        for member in members:
            shocks, level = np.random.default_rng(self.seeds[member]).normal(0, 15, HOURS + 1), 0.0
            self.prices[member] = [MEAN_PRICE + (level := PERSISTENCE * level + shock) for shock in shocks]
        self.drawn[members] = 0.0

    def _advance(self, members: np.ndarray, actions: np.ndarray) -> None:
        hour, left = self.clock[members], self._left()[members]
        drawn = np.clip((actions[members, 0] + 1) / 2, left - (HOURS - 1 - hour), left)
        self.drawn[members, hour] = drawn
        self.ledger[members] = np.column_stack([MEAN_PRICE * drawn, -self.prices[members, hour] * drawn])

    def _left(self) -> np.ndarray:
        return self.settings.need_mwh - self.drawn.sum(axis=1)

    def _observe(self, out: np.ndarray) -> None:
        price = self.prices[self.everyone, self.clock] / MEAN_PRICE - 1
        out[:] = np.column_stack([self.clock / HOURS, price, self._left() / self.settings.need_mwh])

    def known(self, member: int) -> Known:
        hour = int(self.clock[member])
        return Known(hour, self.prices[member, hour], self._left()[member])

    def future(self, member: int) -> np.ndarray:
        return self.prices[member, :HOURS].copy()

    def schedule(self, member: int) -> dict[str, Any]:
        hours = self.clock[member]
        return {"hour": list(range(hours)), "power_mw": self.drawn[member, :hours].tolist()}

    def draw(self, member: int, figure: Any) -> None:
        power, price = figure.subplots(2, sharex=True)
        power.stairs(self.drawn[member], fill=True)
        price.stairs(self.prices[member, :HOURS], baseline=None)
        power.set(ylabel="MW")
        price.set(xlabel="hour", ylabel="USD per MWh")
