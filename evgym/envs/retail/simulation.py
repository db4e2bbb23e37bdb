from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, Seeds, hot_kernel, kernel
from evgym.envs.retail import demand, outlook, trends
from evgym.envs.retail import settlement as s
from evgym.envs.retail.knowledge import Future, Known, Terms
from evgym.envs.retail.settings import RetailSettings
from evgym.envs.simulation import Simulation
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.markets import forwards
from evgym.markets.quota import step_of
from evgym.uncertainty.counter import bits, stream
from evgym.uncertainty.history import ENERGY_RT, History
from evgym.uncertainty.split import is_weekend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TARIFFS = 2
"""An action holds the two tariffs, and then the contracts."""
_DAYS = stream("retail days")


class Retail(Simulation):
    """A retailer that buys forward, posts tariffs to owners, and buys the rest in the pool (Rashidizadeh 2018).

    Action: the steps of the charge and the discharge tariff, then the part taken of each forward contract,
    which is none up to 0.
    The first step signs the contracts and posts the tariffs. Each later one plays an hour, with the action's
    tariffs if `repricing` is on; the rest of its action is ignored.
    Observation: the coming hour's forecast price, expected demand and forward cover; how the price has moved in
    the latest hours, and at this hour of the latest days; and the episode's terms.
    Reward: the hour's profit per vehicle of the whole market.
    End: terminated after 1 + 24·`days` steps.
    """

    settings_class = RetailSettings
    ledger_names = s.LEDGER
    metric_names = s.METRICS
    settings: RetailSettings
    history: History

    def __init__(self, settings: RetailSettings, size: int) -> None:
        super().__init__(settings, size)
        contracts = settings.contracts
        self.hours = hours = HOURS * settings.days
        self.steps, self.reward_scale = 1 + hours, 1 / settings.vehicles
        self.action_size = TARIFFS + len(contracts)
        standing_size = outlook.EPISODE_SIZE + outlook.CONTRACT_SIZE * len(contracts)
        self.observation_size = outlook.HOURLY_SIZE + standing_size

        self.source = settings.fleet_source()
        self.history = settings.history((), self.source.start_hour, hours)
        self.hashes = settings.hashes()
        self.expected = demand.expected(self.source.expected, settings)
        self._peak_kw = max(float(self.expected[:, :, demand.CHARGE].max()), 1e-9)
        self.delivers = np.array([c.delivers(self.source.start_hour) for c in contracts]).reshape(-1, HOURS)

        self.day: Ints = np.zeros(size, dtype=np.int64)
        self.weekend: Ints = np.zeros((size, settings.days), dtype=np.int64)
        self.loads = np.zeros((size, hours, 2))
        self.prices = np.zeros((size, HOURS + hours))
        """From a day before the episode on, like `forecasts` and `signals`."""
        self.forecasts = np.zeros_like(self.prices)
        self.signals = np.zeros((size, HOURS + hours + 1, outlook.SIGNALS))
        self._trends = np.zeros((size, hours, trends.SIZE), dtype=np.float32)
        self.index = np.ones(size)
        self.charge: Floats = np.zeros((size, len(settings.charge_curve.shares), 2))
        self.discharge: Floats = np.zeros((size, len(settings.discharge_curve.shares), 2))
        self.charge[:, :, s.SHARE] = settings.charge_curve.shares
        self.discharge[:, :, s.SHARE] = settings.discharge_curve.shares
        self.blocks = np.zeros((size, len(contracts), max((len(c.quotes) for c in contracts), default=1), 2))
        self.signed_kw = np.zeros((size, len(contracts)))
        self.forward = np.zeros((size, HOURS, 2))
        """What the signed contracts deliver and cost in each hour of the day."""
        self.posted: Ints = np.zeros((size, self.steps, TARIFFS), dtype=np.int64)
        """The curves' steps in force at each step."""
        self._standing = np.zeros((size, standing_size), dtype=np.float32)
        self._vehicles = Vehicles.empty(size, settings.vehicles, self.source.expected.trips)

    def _begin(self, members: Ints, day: str | None) -> None:
        history, seeds = self.history, self.seeds[members]
        self.day[members] = days = history.choose(seeds, day)
        dates = history.dates[days].astype(np.int64)
        self.weekend[members] = is_weekend(dates[:, None] + np.arange(self.settings.days))
        for k in range(self.settings.days):
            self.source.fill(self._vehicles, members, _seeds_of_day(seeds, k), self.weekend[members, k])
            demand.fill(self.loads, k, self._vehicles, members, self.settings)

        forecast = history.forecast[days, :, ENERGY_RT]
        self.forecasts[members, : 2 * HOURS] = np.tile(forecast, 2)
        if self.settings.days > 1:
            for member in members:
                self.forecasts[member, 2 * HOURS :] = outlook.later_forecasts(history, self.day[member])
        rows = history.starts[days, None] + np.arange(-HOURS, self.hours)
        prices = history.values[rows, ENERGY_RT]
        # Only the day before can touch a gap. It then tells nothing.
        self.prices[members] = np.where(np.isnan(prices), self.forecasts[members], prices)
        self._quote(members, forecast)
        outlook.signals(members, self.prices, self.forecasts, self.index, self.signals)
        offset = self.settings.min_index_per_mwh
        lately = trends.of_history(history, offset).take(rows[:, HOURS:], axis=0)
        index_level = trends.level(self.index[members], offset).astype(np.float32)[:, None]
        for k in range(trends.LEVELS):
            lately[:, :, k] -= index_level
        self._trends[members], self.forward[members] = lately, 0.0

    def _quote(self, members: Ints, forecast: Floats) -> None:
        """Set the episode's terms from its first forecast."""
        settings, lowest = self.settings, self.settings.min_index_per_mwh
        weekend = self.weekend[members].mean(axis=1, keepdims=True)
        weekdays_kw, weekends_kw = self.expected[:, :, demand.CHARGE]
        demand_kw = (1 - weekend) * weekdays_kw + weekend * weekends_kw + 1e-12
        mean_kw = demand_kw.mean(axis=1)
        self.index[members] = index = np.maximum((forecast * demand_kw).mean(axis=1) / mean_kw, lowest)
        self.charge[members, :, s.TARIFF] = charge = settings.charge_curve.prices(index)
        self.discharge[members, :, s.TARIFF] = discharge = settings.discharge_curve.prices(index)
        standing = [charge.mean(axis=1) / index, discharge.mean(axis=1) / index]
        standing += [np.log(index / lowest), forecast.std(axis=1) / index]
        for k, contract in enumerate(settings.contracts):
            inside = self.delivers[k] > 0
            own_kw = demand_kw.compress(inside, axis=1).mean(axis=1)
            own_index = np.maximum(forecast.compress(inside, axis=1).mean(axis=1), lowest)
            self.blocks[members, k, : len(contract.quotes)] = blocks = contract.blocks(own_kw, own_index)
            standing += [own_index / index, blocks[:, 0, forwards.PRICE] / own_index]
        self._standing[members] = np.column_stack(standing)

    def _advance(self, members: Ints, actions: Floats) -> None:
        _play(
            *(members, self.clock, actions, self.settings.repricing, self.charge, self.discharge),
            *(self.blocks, self.delivers, self.loads, self.prices, self.signed_kw, self.forward),
            *(self.posted, self.ledger, self.metrics),
        )

    def _observe(self, out: Floats32) -> None:
        outlook.observe(
            *(self.clock, self.index, self.forecasts, self.signals, self._trends, self.weekend),
            *(self.expected, self._peak_kw, self.forward, self._standing, out),
        )

    def known(self, member: int) -> Known:
        hour = int(self.clock[member]) - 1
        row = HOURS + min(max(hour, 0), self.hours - 1)
        terms = self.charge[member], self.discharge[member], self.blocks[member], self.delivers
        return Known(
            hour=hour,
            settings=self.settings,
            terms=Terms(*(part.copy() for part in terms)),
            index=float(self.index[member]),
            forecast=self.forecasts[member, row - row % HOURS :][:HOURS].copy(),
            past=self.history.past(self.day[member]),
            last_price=float(self.prices[member, row - 1]),
            signals=self.signals[member, row].copy(),
            trends=self._trends[member, row - HOURS].astype(np.float64),
            population=self.source.expected,
            expected=self.expected.copy(),
            weekend=self.weekend[member].copy(),
            forward_kw=self.forward[member, :, s.POWER_KW].copy(),
        )

    def future(self, member: int) -> Future:
        return Future(self.prices[member, HOURS:].copy(), self.loads[member].copy())

    def played(self, member: int) -> tuple[Floats, Floats, Floats]:
        """Of the hours so far: the steps posted on both curves, and the forward deliveries."""
        posted = self.posted[member, 1 : max(self.clock[member], 1)]
        forward = self.forward[member, np.arange(len(posted)) % HOURS]
        return self.charge[member, posted[:, 0]], self.discharge[member, posted[:, 1]], forward

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        charge, discharge, forward = self.played(member)
        columns: dict[str, Sequence[Any]] = {
            "time": self.history.stamps(self.day[member])[: len(forward)],
            "forward_mw": (forward[:, s.POWER_KW] / 1000).tolist(),
            "charge_per_mwh": charge[:, s.TARIFF].tolist(),
            "discharge_per_mwh": discharge[:, s.TARIFF].tolist(),
        }
        # Where contracts share an hour, their sum does not say which to sign.
        if (self.delivers.sum(axis=0) > 1).any():
            each_kw = self.signed_kw[member, :, None] * self.delivers[:, np.arange(len(forward)) % HOURS]
            columns |= {f"contract_{k}_mw": (kw / 1000).tolist() for k, kw in enumerate(each_kw, 1)}
        return columns

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.retail.picture import draw

        draw(self, member, figure)


@kernel
def _seeds_of_day(seeds: Seeds, day: int) -> Seeds:
    out = np.empty_like(seeds)
    for k in range(len(seeds)):
        out[k] = bits(bits(seeds[k], _DAYS), day)
    return out


@hot_kernel
def _play(
    members: Ints,
    clock: Ints,
    actions: Floats,
    repricing: bool,
    charge: Floats,
    discharge: Floats,
    blocks: Floats,
    delivers: Floats,
    loads: Floats,
    prices: Floats,
    signed_kw: Floats,
    forward: Floats,
    posted: Ints,
    ledger: Floats,
    metrics: Floats,
) -> None:
    for m in members:
        step, t = clock[m], clock[m] - 1
        i, j = posted[m, 0, 0], posted[m, 0, 1]
        if step == 0 or repricing:
            i, j = step_of(actions[m, 0], charge.shape[1]), step_of(actions[m, 1], discharge.shape[1])
        posted[m, step, 0], posted[m, step, 1] = i, j
        if step > 0:
            cover, price = forward[m, t % HOURS], prices[m, HOURS + t]
            money, energy = s.settle(charge[m, i], discharge[m, j], loads[m, t], cover, price)
            for k in range(len(money)):
                ledger[m, k], metrics[m, k] = money[k], energy[k]
        else:
            for k in range(len(delivers)):
                size_kw = 0.0
                for block in range(blocks.shape[2]):
                    size_kw += blocks[m, k, block, forwards.SIZE_KW]
                signed_kw[m, k] = max(actions[m, TARIFFS + k], 0.0) * size_kw
                s.sign(blocks[m, k], delivers[k], signed_kw[m, k], forward[m])
