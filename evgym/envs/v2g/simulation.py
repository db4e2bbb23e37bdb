from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Bools, Floats, Floats32, Ints, Seeds, hot_kernel, kernel
from evgym.envs.simulation import Simulation
from evgym.envs.v2g import actions, outlook
from evgym.envs.v2g import settlement as s
from evgym.envs.v2g.knowledge import Future, Known, Present
from evgym.envs.v2g.settings import V2GSettings
from evgym.fleet import bidirectional as b
from evgym.fleet import vehicles as v
from evgym.fleet.model import MODEL_VEHICLES, model_fleets
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.markets.calls import mean_share
from evgym.uncertainty import history as h
from evgym.uncertainty.counter import bits, stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRODUCTS = ("spin", "non_spin")
_COLUMNS = (h.ENERGY_DA, h.ENERGY_RT, h.SPIN, h.NON_SPIN)
_EVENTS = stream("reserve calls")
_ENERGIES = ("charged_kwh", "discharged_kwh", "called_kwh", "imbalance_kwh", "unbacked_kwh", "unmet_kwh")


class V2G(Simulation):
    """A bidirectional fleet in day-ahead, reserve and real-time markets (Shafie-khah 2015).

    Action: in the first 24 steps, an hour's offer: energy, its limit price, spinning and non-spinning reserve.
    In the last 24, an hour's net power as a departure from the position, and the reserve kept available;
    with `control="vehicle"`, also each vehicle's wish.
    Observation: while offering, forecasts and the state that the offers lead to in a model fleet. While
    delivering, the day-ahead prices, what was sold, and the vehicles that have arrived.
    Reward: the hour's profit per vehicle, all of it booked on delivery.
    End: terminated after 48 steps.
    """

    settings_class = V2GSettings
    ledger_names = s.LEDGER
    metric_names = (*_ENERGIES, *s.OWNERS_LEDGER, "owner_profit")
    settings: V2GSettings
    history: h.History

    def __init__(self, settings: V2GSettings, size: int) -> None:
        super().__init__(settings, size)
        count = settings.vehicles
        self.steps, self.reward_scale = 2 * HOURS, 1 / count
        self.action_size = actions.SIZE + count * (settings.control == "vehicle")
        self.observation_size = outlook.SIZE

        self.source = settings.fleet_source()
        if settings.sessions is None:
            settings.check_guarantee(self.source.expected)
        self.history = settings.history(_PRODUCTS, self.source.start_hour)
        self.hashes = settings.hashes()
        self.terms, self.rules = settings.terms(), settings.rules()
        self.traded = np.array([self.history.traded[name] for name in _PRODUCTS])
        self.max_kw = self.source.expected.max_kw

        self.day: Ints = np.zeros(size, dtype=np.int64)
        self.weekend: Ints = np.zeros(size, dtype=np.int64)
        self.markets = np.zeros((size, HOURS, s.MARKET_SIZE))
        self.forecasts = np.zeros_like(self.markets)
        spin_calls, non_spin_calls, outage_rate = settings.event_rates()
        self.forecasts[:, :, s.PRICES :] = mean_share(spin_calls), mean_share(non_spin_calls), outage_rate
        self.levels = np.ones((2, size))
        """[forecast or day-ahead, member]: the size of the margins that the prices offer, per MWh."""
        self.vehicles = Vehicles.empty(size, count, self.source.expected.trips)
        self.gained_kwh = np.zeros((size, count))
        self.records = np.zeros((size, HOURS, s.RECORD_SIZE))
        self._scratch = np.zeros((b.SCRATCH_ROWS, count))

        self._models, plugged_kw = model_fleets(self.source.expected)
        self.plugged = plugged_kw / self.max_kw
        """[weekend, hour]: the expected share of the fleet's full power."""
        self._model_gained = np.zeros((size, MODEL_VEHICLES))
        self._model_scratch = np.zeros((b.SCRATCH_ROWS, MODEL_VEHICLES))
        self.model_records = np.zeros_like(self.records)
        """The offers as the model fleet would deliver them on the forecast."""
        self._hourly = np.zeros((size, HOURS, outlook.HOURLY_SIZE), dtype=np.float32)
        self._profiles = np.zeros((size, outlook.PROFILE_COUNT, HOURS), dtype=np.float32)

    def _begin(self, members: Ints, day: str | None) -> None:
        history, seeds = self.history, self.seeds[members]
        self.day[members] = days = history.choose(seeds, day)
        self.weekend[members] = weekend = history.weekend[days]
        self.source.fill(self.vehicles, members, seeds, weekend)
        self.gained_kwh[members] = 0.0
        self._model_gained[members] = 0.0
        _open_days(
            *(members, days, seeds, history.starts, history.values, history.forecast),
            *(*self.settings.event_rates(), self.markets, self.forecasts),
        )
        self._look_at(self.forecasts, self.levels[0], members)

    def _look_at(self, prices: Floats, levels: Floats, members: Ints) -> None:
        _prepare(
            *(members, self.weekend, prices, self.plugged, *self.terms, self.rules.efficiency**2),
            *(levels, self._hourly, self._profiles),
        )

    def _advance(self, members: Ints, actions: Floats) -> None:
        cleared = _play(
            *(members, self.clock, actions, self.max_kw, self.traded, *self.terms, *self.rules),
            *(*self.vehicles, self.gained_kwh, self.markets, self._scratch, self.records, self.ledger),
            *(self.metrics, *self._models, self.weekend, self._model_gained, self.forecasts),
            *(self.model_records, self._model_scratch),
        )
        if cleared:
            self._look_at(self.markets, self.levels[1], members[self.clock[members] == HOURS - 1])

    def _observe(self, out: Floats32) -> None:
        outlook.observe(
            *(self.clock, self.weekend, *self._models, self._model_gained, *self.vehicles, self.gained_kwh),
            *(self.records, self.markets, self.levels[1], self._hourly, self._profiles, self.max_kw),
            *(*self.rules, self._scratch, self._model_scratch, out),
        )

    def known(self, member: int) -> Known:
        return Known(
            step=int(self.clock[member]),
            vehicles=self.settings.vehicles,
            by_vehicle=self.settings.control == "vehicle",
            terms=self.terms,
            rules=self.rules,
            event_rates=self.settings.event_rates(),
            traded=self.traded.copy(),
            full_kw=self.max_kw * self.settings.vehicles,
            forecast=self.forecasts[member, :, : s.PRICES].copy(),
            past=self.history.past(self.day[member])[:, :, _COLUMNS],
            population=self.source.expected,
            weekend=int(self.weekend[member]),
            present=self._present(member) if self.clock[member] >= HOURS else None,
        )

    def _present(self, member: int) -> Present:
        hour = int(self.clock[member]) - HOURS
        prices = self.markets[member, :, : s.PRICES].copy()
        prices[hour:, s.REAL_TIME] = np.nan
        fleet = self.vehicles.fleet[member]
        arrived = (fleet[v.ARRIVAL] <= hour) & (fleet[v.DEPARTURE] > fleet[v.ARRIVAL])
        seen = Vehicles(*(np.ascontiguousarray(part[..., arrived]) for part in self.vehicles.member(member)))
        leaves = seen.fleet[0, v.LEAVES]
        leaves[:] = np.where(leaves <= hour, leaves, seen.fleet[0, v.DEPARTURE])
        sold = self.records[member][:, [s.POSITION, s.SPIN, s.NON_SPIN]]
        return Present(hour, prices, sold, seen, self.gained_kwh[member, arrived])

    def future(self, member: int) -> Future:
        return Future(self.markets[member].copy(), self.vehicles.member(member))

    def day_of(self, member: int) -> str:
        return str(self.history.dates[self.day[member]])

    def stored_kwh(self, member: int) -> Floats:
        """What each vehicle's battery holds now, or held when it left."""
        fleet, trips = self.vehicles.fleet[member], self.vehicles.trips[member]
        made = trips[:, v.TRIP_HOUR] < np.minimum(fleet[v.LEAVES], max(self.clock[member] - HOURS, 0))
        metered = self.gained_kwh[member] - (made * trips[:, v.TRIP_KWH]).sum(axis=0)
        return fleet[v.STORED_KWH] + self.rules.efficiency * metered

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        offers = self.records[member, : self.clock[member]]
        limited = np.isfinite(offers[:, s.LIMIT]) & (offers[:, s.ENERGY] != 0)
        return {
            "time": self.history.stamps(self.day[member])[: len(offers)],
            "energy_mw": (offers[:, s.ENERGY] / 1000).tolist(),
            "limit_price": np.where(limited, offers[:, s.LIMIT], np.array(None)).tolist(),
            "spin_mw": (offers[:, s.SPIN] / 1000).tolist(),
            "non_spin_mw": (offers[:, s.NON_SPIN] / 1000).tolist(),
        }

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.v2g.picture import draw

        draw(self, member, figure)


@kernel
def _open_days(
    members: Ints,
    days: Ints,
    seeds: Seeds,
    starts: Ints,
    values: Floats,
    forecast: Floats,
    spin_calls: float,
    non_spin_calls: float,
    outage_rate: float,
    markets: Floats,
    forecasts: Floats,
) -> None:
    for k, m in enumerate(members):
        for hour in range(HOURS):
            for price in range(s.PRICES):
                markets[m, hour, price] = values[starts[days[k]] + hour, _COLUMNS[price]]
                forecasts[m, hour, price] = forecast[days[k], hour, _COLUMNS[price]]
        s.draw_events(bits(seeds[k], _EVENTS), spin_calls, non_spin_calls, outage_rate, markets[m])


@kernel
def _prepare(
    members: Ints,
    weekend: Ints,
    prices: Floats,
    plugged: Floats,
    charge_tariff: float,
    discharge_tariff: float,
    reserve_tariff: float,
    penalty_ratio: float,
    degradation: float,
    round_trip: float,
    levels: Floats,
    hourly: Floats32,
    profiles: Floats32,
) -> None:
    terms = s.Terms(charge_tariff, discharge_tariff, reserve_tariff, penalty_ratio, degradation)
    for m in members:
        kind = weekend[m]
        levels[m] = outlook.prepare(prices[m], plugged[kind], kind, terms, round_trip, hourly[m], profiles[m])


@hot_kernel
def _play(
    members: Ints,
    clock: Ints,
    chosen: Floats,
    max_kw: float,
    traded: Bools,
    charge_tariff: float,
    discharge_tariff: float,
    reserve_tariff: float,
    penalty_ratio: float,
    degradation: float,
    efficiency: float,
    min_soc: float,
    min_connection_hours: float,
    fleets: Floats,
    trips: Floats,
    gained: Floats,
    markets: Floats,
    scratch: Floats,
    records: Floats,
    ledger: Floats,
    metrics: Floats,
    model_fleets: Floats,
    model_trips: Floats,
    weekend: Ints,
    model_gained: Floats,
    forecasts: Floats,
    model_records: Floats,
    model_scratch: Floats,
) -> bool:
    """Returns whether any member's day-ahead market has just cleared."""
    terms = s.Terms(charge_tariff, discharge_tariff, reserve_tariff, penalty_ratio, degradation)
    rules, full_kw = b.Rules(efficiency, min_soc, min_connection_hours), max_kw * fleets.shape[2]
    cleared = False
    for m in members:
        hour, action, offering = clock[m] % HOURS, chosen[m], clock[m] < HOURS
        record, wishes = records[m, hour], action[actions.SIZE :]
        if offering:
            # The model fleet delivers the offer as it stands, on the forecast.
            market, wishes, work = forecasts[m, hour], wishes[:0], model_scratch
            fleet, away, so_far = model_fleets[weekend[m]], model_trips[weekend[m]], model_gained[m]
            actions.decode_offer(action, full_kw, market[s.DAY_AHEAD], traded, record)
            record = model_records[m, hour]
            _as_sold(records[m, hour], MODEL_VEHICLES / fleets.shape[2], market[s.DAY_AHEAD], record)
        else:
            market, work, fleet, away, so_far = markets[m, hour], scratch, fleets[m], trips[m], gained[m]
            actions.decode_delivery(action, full_kw, record)
        s.deliver(fleet, away, so_far, hour, market, rules, wishes, work, record)
        if not offering:
            s.settle(record, market, terms, ledger[m])
            _measure(record, terms, metrics[m])
        elif hour == HOURS - 1:
            cleared = True
            for t in range(HOURS):
                s.clear(records[m, t], markets[m, t, s.DAY_AHEAD])
    return cleared


@hot_kernel
def _as_sold(offer: Floats, scale: float, price: float, record: Floats) -> None:
    record[s.ENERGY], record[s.LIMIT] = scale * offer[s.ENERGY], offer[s.LIMIT]
    s.clear(record, price)
    record[s.POWER] = record[s.POSITION]
    for k in range(2):
        record[s.SPIN + k] = record[s.SPIN_KEPT + k] = scale * offer[s.SPIN + k]


@hot_kernel
def _measure(record: Floats, terms: s.Terms, out: Floats) -> None:
    out[0], out[1], out[2] = record[s.CHARGED], record[s.DISCHARGED], record[s.CALLED]
    out[3], out[5] = abs(record[s.BASE] - record[s.POSITION]), record[s.UNMET]
    out[4] = record[s.SPIN] - record[s.SPIN_BACKED] + record[s.NON_SPIN] - record[s.NON_SPIN_BACKED]
    owners = out[len(_ENERGIES) :]
    s.settle_owners(record, terms, owners)
    owners[4] = owners[0] + owners[1] + owners[2] + owners[3]
