from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, Seeds, kernel
from evgym.envs.entries import record
from evgym.envs.plotting import Frame
from evgym.envs.retail import actions, demand, dynamics, observation, trends
from evgym.envs.retail import state as s
from evgym.envs.retail.settings import RetailSettings
from evgym.envs.simulation import Simulation
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.markets import forwards
from evgym.uncertainty.counter import bits, stream
from evgym.uncertainty.history import ENERGY_RT, History
from evgym.uncertainty.split import is_weekend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    ledger_names, metric_names, state_type = s.LEDGER, s.METRICS, s.STATE
    settings: RetailSettings
    history: History

    def __init__(self, settings: RetailSettings, size: int) -> None:
        super().__init__(settings, size)
        contracts, hours = settings.contracts, HOURS * settings.days
        self.steps, self.reward_scale = 1 + hours, 1 / settings.vehicles
        self.observation_entries = observation.entries(settings)
        self.action_entries = actions.entries(settings)
        self.physical_entries = actions.physical_entries(settings)

        self.source = settings.fleet_source()
        self.history = settings.history((), self.source.start_hour, hours)
        self.hashes = settings.hashes()
        expected = demand.expected(self.source.expected, settings)
        peak_kw = max(expected[..., s.CHARGE].max(), 1e-9)
        self.params = record(s.PARAMS, settings, expected=expected, peak_kw=peak_kw)
        self.delivers = np.array([c.delivers(self.source.start_hour) for c in contracts]).reshape(-1, HOURS)

        self.hours = np.zeros((size, hours), s.HOUR)
        self.state["index"] = 1.0
        self.charge: Floats = np.zeros((size, len(settings.charge_curve.shares), 2))
        self.discharge: Floats = np.zeros((size, len(settings.discharge_curve.shares), 2))
        self.charge[:, :, s.SHARE] = settings.charge_curve.shares
        self.discharge[:, :, s.SHARE] = settings.discharge_curve.shares
        self.blocks = np.zeros((size, len(contracts), max((len(c.quotes) for c in contracts), default=1), 2))
        self.signed_kw = np.zeros((size, len(contracts)))
        self._standing = np.zeros((size, self.observation_size - observation.AT.mean_tariff), np.float32)
        self._loads = np.zeros((size, HOURS, 2))
        self._vehicles = Vehicles.empty(size, settings.vehicles, self.source.expected.trips)

    def _begin(self, members: Ints, day: str | None) -> None:
        history, seeds = self.history, self.seeds[members]
        self.day[members] = days = history.choose(seeds, day)
        for k in range(self.settings.days):
            weekend = is_weekend(history.dates[days].astype(np.int64) + k).astype(np.int64)
            self.source.fill(self._vehicles, members, _seeds_of_day(seeds, k), weekend)
            demand.fill(self._loads, self._vehicles, members, self.settings)
            hours = self.hours[:, k * HOURS :][:, :HOURS]
            hours["weekend"][members], hours["load"][members] = weekend[:, None], self._loads[members]

        forecast = history.forecast[days, :, ENERGY_RT]
        forecasts = np.tile(forecast, 1 + self.settings.days)
        if self.settings.days > 1:
            for row, first in zip(forecasts, days, strict=True):
                row[2 * HOURS :] = observation.later_forecasts(history, first)
        prices = history.values[history.starts[days, None] + np.arange(-HOURS, self.steps - 1), ENERGY_RT]
        # Only the day before can touch a gap. It then tells nothing.
        prices = np.where(np.isnan(prices), forecasts, prices)
        self._quote(members, forecast)
        lately = trends.of_history(history, self.settings.min_index_per_mwh)
        observation.open_hours(
            members, self.params, self.state, prices, forecasts, lately, history.starts, self.hours
        )
        self.state["forward"][members] = 0.0

    def _quote(self, members: Ints, forecast: Floats) -> None:
        """Set the episode's terms from its first forecast."""
        settings, lowest = self.settings, self.settings.min_index_per_mwh
        weekend = self.hours["weekend"][members, ::HOURS].mean(axis=1, keepdims=True)
        weekdays_kw, weekends_kw = self.params[0].expected[..., s.CHARGE]
        demand_kw = (1 - weekend) * weekdays_kw + weekend * weekends_kw + 1e-12
        index = np.maximum((forecast * demand_kw).mean(axis=1) / demand_kw.mean(axis=1), lowest)
        self.state["index"][members] = index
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
        terms = self.charge, self.discharge, self.blocks, self.delivers
        dynamics.step(members, actions, self.params, self.state, self.hours, *terms, self.signed_kw)

    def _observe(self, out: Floats32) -> None:
        observation.observe(self.params, self.state, self.hours, self._standing, out)

    def physical_bounds(self) -> tuple[Floats, Floats]:
        highest = float(np.nanmax(self.history.values[:, ENERGY_RT]))
        return actions.physical_bounds(self.settings, highest, self.params[0].peak_kw)

    def from_physical(self, member: int, values: Floats) -> Floats:
        return actions.from_physical(self._terms(member), values)

    def _terms(self, member: int) -> s.Terms:
        terms = self.charge[member], self.discharge[member], self.blocks[member], self.delivers
        return s.Terms(*(part.copy() for part in terms))

    def known(self, member: int) -> s.Known:
        hour, hours, state = int(self.clock[member]) - 1, self.hours[member], self.state[member]
        t = min(max(hour, 0), len(hours) - 1)
        coming = hours[t]
        return s.Known(
            hour=hour,
            settings=self.settings,
            terms=self._terms(member),
            index=float(state["index"]),
            forecast=hours["forecast"][t - t % HOURS :][:HOURS].copy(),
            past=self.history.past(self.day[member]),
            last_price=float(coming["last_price"]),
            errors=coming["errors"].copy(),
            trends=coming["trends"].astype(np.float64),
            population=self.source.expected,
            expected=self.params["expected"][0].copy(),
            weekend=hours["weekend"][::HOURS].copy(),
            forward_kw=state["forward"][:, s.POWER_KW].copy(),
        )

    def future(self, member: int) -> s.Future:
        return s.Future(self.hours["price"][member].copy(), self.hours["load"][member].copy())

    def _played(self, member: int) -> tuple[Floats, Floats, Floats]:
        """Of the hours so far: the steps posted on both curves, and the forward power."""
        i, j = self.hours["posted"][member, : max(self.clock[member] - 1, 0)].T
        forward_kw = self.state["forward"][member, np.arange(len(i)) % HOURS, s.POWER_KW]
        return self.charge[member, i], self.discharge[member, j], forward_kw

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        charge, discharge, forward_kw = self._played(member)
        columns: dict[str, Sequence[Any]] = {
            "time": self.history.stamps(self.day[member])[: len(forward_kw)],
            "forward_mw": (forward_kw / 1000).tolist(),
            "charge_per_mwh": charge[:, s.TARIFF].tolist(),
            "discharge_per_mwh": discharge[:, s.TARIFF].tolist(),
        }
        # Where contracts share an hour, their sum does not say which to sign.
        if (self.delivers.sum(axis=0) > 1).any():
            each_kw = self.signed_kw[member, :, None] * self.delivers[:, np.arange(len(forward_kw)) % HOURS]
            columns |= {f"contract_{k}_mw": (kw / 1000).tolist() for k, kw in enumerate(each_kw, 1)}
        return columns

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.retail.render import draw

        frame = Frame(self.day_of(member), self.source.start_hour, self.currency)
        draw(figure, frame, self.hours[member], *self._played(member))


@kernel
def _seeds_of_day(seeds: Seeds, day: int) -> Seeds:
    out = np.empty_like(seeds)
    for k in range(len(seeds)):
        out[k] = bits(bits(seeds[k], _DAYS), day)
    return out
