from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, kernel
from evgym.envs.local_market import ladder, outlook, siting
from evgym.envs.local_market import market as m
from evgym.envs.local_market.knowledge import Future, Known
from evgym.envs.local_market.settings import LocalMarketSettings
from evgym.envs.parking_lot.settings import RESERVE_COLUMNS
from evgym.envs.parking_lot.visitors import Visitors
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
    ledger_names = m.LEDGER
    metric_names = m.METRICS
    settings: LocalMarketSettings
    history: History

    def __init__(self, settings: LocalMarketSettings, size: int) -> None:
        super().__init__(settings, size)
        check_product(MAX_BATCH_VEHICLES, vehicles=settings.vehicles, scenarios=settings.scenarios)
        visitors = Visitors(settings)
        self.start_hour = visitors.start_hour
        self.history = settings.history(RESERVE_COLUMNS, self.start_hour)
        self.market = m.Market(settings, visitors.expected, self.start_hour, self.history.traded["spin"])
        self.hashes = settings.hashes()
        if settings.prices is not None:
            self._check_cap()
        self.steps, self.reward_scale = HOURS, 0.01
        self.action_size, self.observation_size = len(self.market.caps), outlook.SIZE

        self.day: Ints = np.zeros(size, dtype=np.int64)
        self.weekend: Ints = np.zeros(size, dtype=np.int64)
        self.upstream = np.zeros((size, HOURS, 2))
        self.forecasts = np.zeros_like(self.upstream)
        self.prices = np.zeros((size, HOURS, len(self.market.posts)))
        self.points = np.zeros((size, HOURS, len(self.market.site.active)))
        self.trades_mw = np.zeros((size, 3, HOURS))
        """The lot's energy in, energy out and reserve, once it has answered."""
        self.lots: dict[int, pooled.PooledLot] = {}
        self.occupancy = np.zeros((size, 4, HOURS))
        """[member, contract, hour]: the expected share of the stations."""
        self.reserve_margins = np.zeros((size, HOURS))
        """What a MW of reserve is forecast to earn upstream, less what it costs the lot."""
        self.rungs = np.zeros((size, *self.market.rungs(self.market.typical).shape))

    def _check_cap(self) -> None:
        cap = self.settings.price_cap_per_mwh
        rows = self.history.starts[: self.history.days, None] + np.arange(HOURS)
        dear = (self.market.upstream(self.history.values[rows])[..., m.ENERGY] > cap).mean()
        if dear > _MANY_HOURS:
            notice(
                f"The upstream price is above price_cap_per_mwh={cap:g} in {dear:.0%} of the hours, and the "
                "aggregator must then sell at a loss. Raise the cap if that is not meant."
            )

    def _begin(self, members: Ints, day: str | None) -> None:
        history, settings = self.history, self.settings
        self.day[members] = days = history.choose(self.seeds[members], day)
        self.weekend[members] = history.weekend[days]
        self.forecasts[members] = self.market.upstream(history.forecast[days])
        self.upstream[members] = self.market.upstream(
            history.values[history.starts[days, None] + np.arange(HOURS)]
        )
        for member, today in zip(members.tolist(), days, strict=True):
            called = history.forecast[today, :, SPIN_DEPLOYED]
            self.lots[member] = lot = self.market.lot(int(self.seeds[member]), self.weekend[member], called)
            cars = lot.tally[pooled.CARS, :, :, :HOURS].mean(axis=1)
            self.occupancy[member] = cars / min(settings.stations, settings.vehicles)
            self.rungs[member] = self.market.rungs(lot)
            worth = self.market.reserve_value(lot, self.forecasts[member])
            self.reserve_margins[member] = worth - self.market.reserve_cost(lot)

    def _advance(self, members: Ints, actions: Floats) -> None:
        market = self.market
        _post(
            *(members, self.clock, actions, self.rungs, market.posts),
            *(self.upstream, market.demand, market.units),
            *(self.prices, self.points, self.ledger, self.metrics),
        )
        for member in members[self.clock[members] == HOURS - 1].tolist():
            day = self.lots[member], self.prices[member], self.upstream[member], self.points[member]
            self.trades_mw[member] = market.close(*day, self.ledger[member], self.metrics[member])[
                0
            ].trades_mw

    def _observe(self, out: Floats32) -> None:
        day = self.forecasts, self.reserve_margins, self.market.demand, self.occupancy, self.prices
        caps = self.settings.price_cap_per_mwh, self.settings.reserve_cap_per_mwh
        outlook.observe(self.clock, self.weekend, *day, *caps, out)

    def known(self, member: int) -> Known:
        return Known(int(self.clock[member]), self.market, self.lots[member], self.forecasts[member].copy())

    def future(self, member: int) -> Future:
        return Future(self.upstream[member].copy())

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        hours = self.clock[member]
        parties = ("lot_in", "lot_out", "reserve", "generators", "retailer")
        columns: dict[str, Sequence[Any]] = {"time": self.history.stamps(self.day[member])[:hours]}
        for party, prices in zip(parties, self.prices[member, :hours].T, strict=True):
            columns[f"{party}_per_mwh"] = prices.tolist()
        flows = self.flows_mw(member)
        return columns | {f"{name}_mw": flow.tolist() for name, flow in flows.items()}

    def flows_mw(self, member: int) -> dict[str, Floats]:
        """Of the hours so far. The lot's, and so the upstream purchase, are known only at the end."""
        points = self.points[member, : self.clock[member]]
        load = points[:, siting.LOAD_SHARE] * self.market.site.feeder.load_mw.sum()
        generated = points[:, siting.GENERATORS_MW :].sum(axis=1)
        flows = {"generators": generated, "retailer": load}
        if len(points) == HOURS:
            flows |= dict(zip(("lot_in", "lot_out", "reserve"), self.trades_mw[member], strict=True))
            flows["upstream"] = load - generated + points[:, siting.LOT_MW]
        return flows

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.local_market.picture import draw

        draw(self, member, figure)


@kernel
def _post(
    members: Ints,
    clock: Ints,
    actions: Floats,
    rungs: Floats,
    posts: Ints,
    upstream: Floats,
    demand: Floats,
    units: Floats,
    prices: Floats,
    points: Floats,
    ledger: Floats,
    metrics: Floats,
) -> None:
    for member in members:
        hour = clock[member]
        for price, entry in enumerate(posts):
            prices[member, hour, price] = ladder.price(actions[member, entry], rungs[member, hour, entry])
        ledger[member], metrics[member] = 0.0, 0.0
        energy, point = upstream[member, hour, m.ENERGY], points[member, hour]
        m.trade_hour(
            prices[member, hour], energy, demand[hour], units, point, ledger[member], metrics[member]
        )
