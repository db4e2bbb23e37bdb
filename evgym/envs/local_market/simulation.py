from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints
from evgym.envs.entries import names_of, record
from evgym.envs.local_market import actions, dynamics, observation
from evgym.envs.local_market import state as s
from evgym.envs.local_market.market import Market
from evgym.envs.local_market.settings import LocalMarketSettings
from evgym.envs.parking_lot.settings import RESERVE_COLUMNS
from evgym.envs.parking_lot.visitors import Visitors
from evgym.envs.plotting import Frame
from evgym.envs.simulation import MAX_BATCH_VEHICLES, Simulation
from evgym.errors import notice
from evgym.fleet import pooled
from evgym.fleet.vehicles import HOURS
from evgym.limits import check_product
from evgym.uncertainty.history import SPIN_DEPLOYED, History

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MANY_HOURS = 0.25


class LocalMarket(Simulation):
    """An aggregator who posts prices to a feeder's parking lot, generators and retailer (Neyestani 2016).

    Action: an hour's prices, each from 0 to its cap: the lot's energy in, energy out and reserve, the
    generators' and the retailer's; with `pricing="uniform"`, one for energy and one for reserve. On the
    way, a price rests wherever it only just makes a follower trade.
    Observation: forecasts of the upstream prices, the load, the lot's traffic, and the prices posted so far.
    Reward: the profit in hundreds. The generators and the retailer settle each hour. The lot answers once it
    has all 24 hours' prices, so its trades, the losses and any penalty come with the last step.
    End: terminated after 24 hours.
    """

    settings_class = LocalMarketSettings
    in_advance = True
    ledger_names, metric_names, state_type = s.LEDGER, s.METRICS, s.STATE
    observation_entries = observation.ENTRIES
    settings: LocalMarketSettings
    history: History

    def __init__(self, settings: LocalMarketSettings, size: int) -> None:
        super().__init__(settings, size)
        check_product(MAX_BATCH_VEHICLES, vehicles=settings.vehicles, scenarios=settings.scenarios)
        visitors = Visitors(settings)
        self.start_hour = visitors.start_hour
        self.history = settings.history(RESERVE_COLUMNS, self.start_hour)
        self.market = Market(settings, visitors.expected, self.start_hour, self.history.traded["spin"])
        self.hashes = settings.hashes()
        if settings.prices is not None:
            self._check_cap()
        self.steps, self.reward_scale = HOURS, 0.01
        self.action_entries = actions.entries(settings)
        self.physical_entries = actions.physical(self.action_entries)
        self.params = record(s.PARAMS, settings, demand=self.market.demand, posts=self.market.posts)
        self.lots: dict[int, pooled.PooledLot] = {}
        self.points = np.zeros((size, HOURS, len(self.market.site.active)))
        self.price_grids = np.zeros((size, *self.market.price_grid(self.market.typical).shape))

    def _check_cap(self) -> None:
        cap = self.settings.price_cap_per_mwh
        rows = self.history.starts[: self.history.days, None] + np.arange(HOURS)
        dear = (self.market.upstream(self.history.values[rows])[..., s.ENERGY] > cap).mean()
        if dear > _MANY_HOURS:
            notice(
                f"The upstream price is above price_cap_per_mwh={cap:g} in {dear:.0%} of the hours, and the "
                "aggregator must then sell at a loss. Raise the cap if that is not meant."
            )

    def _begin(self, members: Ints, day: str | None) -> None:
        history, market, settings = self.history, self.market, self.settings
        self.day[members] = days = history.choose(self.seeds[members], day)
        for member, today in zip(members.tolist(), days, strict=True):
            state, forecast, first = self.state[member], history.forecast[today], history.starts[today]
            state["weekend"], state["forecasts"] = history.weekend[today], market.upstream(forecast)
            state["upstream"] = market.upstream(history.values[first : first + HOURS])
            lot = market.lot(int(self.seeds[member]), state["weekend"], forecast[:, SPIN_DEPLOYED])
            self.lots[member], self.price_grids[member] = lot, market.price_grid(lot)
            cars = lot.tally[pooled.CARS, :, :, :HOURS].mean(axis=1)
            state["occupancy"] = cars / min(settings.stations, settings.vehicles)
            state["reserve_margins"] = market.reserve_value(lot, state["forecasts"]) - market.reserve_cost(
                lot
            )

    def _advance(self, members: Ints, actions: Floats) -> None:
        market, books = self.market, (self.points, self.ledger, self.metrics)
        dynamics.step(members, actions, self.params, self.state, self.price_grids, market.units, *books)
        for member in members[self.clock[members] == HOURS - 1].tolist():
            state = self.state[member]
            day = state["prices"], state["upstream"], *(book[member] for book in books)
            state["trades_mw"] = dynamics.settle(market, self.lots[member], *day).lot.trades_mw

    def _observe(self, out: Floats32) -> None:
        observation.observe(self.params, self.state, out)

    def physical_bounds(self) -> tuple[Floats, Floats]:
        return np.zeros(self.action_size), self.market.caps.copy()

    def from_physical(self, member: int, values: Floats) -> Floats:
        return actions.encode(values, self.price_grids[member, self.clock[member] % HOURS])

    def known(self, member: int) -> s.Known:
        market, lot, forecast = self.market, self.lots[member], self.state["forecasts"][member]
        return s.Known(
            hour=int(self.clock[member]),
            settings=self.settings,
            forecast=forecast.copy(),
            load_mw=market.demand[:, s.FULL_MW].copy(),
            generators=market.units.copy(),
            lot=copy.deepcopy(lot),
            replay=functools.partial(dynamics.replay, market, lot, upstream=forecast.copy()),
            _market=market,
        )

    def future(self, member: int) -> s.Future:
        return s.Future(self.state["upstream"][member].copy())

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        state, hours = self.state[member], self.clock[member]
        columns: dict[str, Sequence[Any]] = {"time": self.history.stamps(self.day[member])[:hours]}
        columns |= zip(
            names_of(actions.physical(actions.PRICES)), state["prices"][:hours].T.tolist(), strict=True
        )
        flows = self.market.flows_mw(state, self.points[member])
        return columns | {f"{name}_mw": flow.tolist() for name, flow in flows.items()}

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.local_market.render import draw

        frame = Frame(self.day_of(member), self.start_hour, self.currency)
        draw(figure, frame, self.market, self.state[member], self.points[member])
