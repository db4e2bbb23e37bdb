from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Bools, Floats, Floats32, Ints, hot_kernel
from evgym.data.tables import DEPLOYED, PRICE_COLUMNS
from evgym.envs.regulation import outlook
from evgym.envs.regulation import settlement as s
from evgym.envs.regulation.knowledge import Known, Present
from evgym.envs.regulation.rehearsal import rehearse
from evgym.envs.regulation.settings import RegulationSettings
from evgym.envs.simulation import Simulation
from evgym.fleet import charging, model
from evgym.fleet.future import Future
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.uncertainty.history import History

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRODUCTS = ("reg_up", "reg_down", "spin")
_SAMPLE = 2000


class Regulation(Simulation):
    """A fleet that only charges, and sells the freedom to charge more or less (Lotfi 2024).

    Action: an hour's preferred operating point (POP), regulation up, regulation down and spinning reserve;
    with `control="vehicle"`, also each vehicle's wish between its least and its most.
    Observation: forecasts, and the state that the agent's own bids lead to in a model fleet. With
    `gate="hour_ahead"`, also the real fleet and the last hour's prices.
    Reward: the hour's profit per vehicle.
    End: terminated after 24 hours.
    """

    settings_class = RegulationSettings
    ledger_names = s.LEDGER
    metric_names = ("energy_kwh", "unmet_kwh", "unbacked_kwh")
    settings: RegulationSettings
    history: History

    def __init__(self, settings: RegulationSettings, size: int) -> None:
        super().__init__(settings, size)
        count = settings.vehicles
        self.steps, self.reward_scale = HOURS, 1 / count
        self.action_size = s.BID_SIZE + count * (settings.control == "vehicle")
        self._hour_ahead = self.reactive = settings.gate == "hour_ahead"
        self.in_advance = not self._hour_ahead
        self.observation_size = outlook.HOUR_AHEAD_SIZE if self._hour_ahead else outlook.DAY_AHEAD_SIZE
        if self._hour_ahead and settings.control == "vehicle":
            self.observation_size += outlook.VEHICLE_SIZE * count

        self.source = settings.fleet_source()
        self.history = settings.history(_PRODUCTS + DEPLOYED, self.source.start_hour)
        self.hashes = settings.hashes()
        self.terms = s.Terms(
            settings.tariff_per_mwh,
            settings.penalty_ratio,
            settings.unmet_per_mwh,
            settings.protect_departures,
        )
        self.traded = np.array([self.history.traded[name] for name in _PRODUCTS])
        self.max_kw = self.source.expected.max_kw

        self.day: Ints = np.zeros(size, dtype=np.int64)
        self.weekend: Ints = np.zeros(size, dtype=np.int64)
        self.markets = np.zeros((size, HOURS, len(PRICE_COLUMNS)))
        self.forecasts = np.zeros_like(self.markets)
        self.levels = np.ones(size)
        """The size of the price differences that the day's forecast shows, per MWh."""
        self.vehicles = Vehicles.empty(size, count, self.source.expected.trips)
        self.charged_kwh = np.zeros((size, count))
        self.records = np.zeros((size, HOURS, s.RECORD_SIZE))
        self._scratch = np.zeros((charging.SCRATCH_ROWS, count))

        self._models, plugged_kw = model.model_fleets(self.source.expected)
        self.plugged = plugged_kw / self.max_kw
        """[weekend, hour]: the expected share of the fleet's full power."""
        self._model_charged = np.zeros((size, model.MODEL_VEHICLES))
        self._model_scratch = np.zeros((charging.SCRATCH_ROWS, model.MODEL_VEHICLES))
        self._model_record = np.zeros(s.RECORD_SIZE)
        self._hourly = np.zeros((size, HOURS, outlook.HOURLY_SIZE), dtype=np.float32)
        # Twice a day long, so that a window starting at any hour ends in zeros.
        self._profiles = np.zeros((size, 4, 2 * HOURS), dtype=np.float32)

    def _begin(self, members: Ints, day: str | None) -> None:
        history, seeds = self.history, self.seeds[members]
        self.day[members] = days = history.choose(seeds, day)
        self.weekend[members] = weekend = history.weekend[days]
        self.source.fill(self.vehicles, members, seeds, weekend)
        self.charged_kwh[members] = 0.0
        self._model_charged[members] = 0.0
        _open_days(
            *(members, days, weekend, history.starts, history.values, history.forecast, self.plugged),
            *(self.terms.tariff_per_mwh, np.empty((3, HOURS)), self.markets, self.forecasts, self.levels),
            *(self._hourly, self._profiles),
        )

    def _advance(self, members: Ints, actions: Floats) -> None:
        bids = members, self.clock, actions, self.max_kw, self.traded
        real = self.vehicles.fleet, self.vehicles.trips, self.charged_kwh, self.markets, self._scratch
        results = self.records, self.ledger, self.metrics
        modelled = self._models.fleet, self._models.trips, self.weekend, self._model_charged, self.forecasts
        _play(*(*bids, *self.terms, *real, *results, *modelled), self._model_scratch, self._model_record)

    def _observe(self, out: Floats32) -> None:
        outlook.observe_forecasts(
            *(self.clock, self.weekend, *self._models, self._model_charged, self._hourly, self._profiles),
            *(self.max_kw, self.terms.protect, self._model_scratch, out),
        )
        if self._hour_ahead:
            outlook.observe_present(
                *(self.clock, *self.vehicles, self.charged_kwh, self.markets, self.forecasts, self.levels),
                *(self.max_kw, self.terms.protect, self._scratch, out),
            )

    def known(self, member: int) -> Known:
        return Known(
            hour=int(self.clock[member]),
            settings=self.settings,
            terms=self.terms,
            traded=self.traded.copy(),
            full_kw=self.max_kw * self.settings.vehicles,
            forecast=self.forecasts[member].copy(),
            past=self.history.past(self.day[member]),
            whole_past=self.history.whole_past(self.day[member]),
            population=self.source.expected,
            plugged=self.plugged[self.weekend[member]].copy(),
            weekend=int(self.weekend[member]),
            clock=self.history.clock(self.day[member]),
            present=self._present(member) if self._hour_ahead else None,
        )

    def _present(self, member: int) -> Present:
        hour = self.clock[member]
        seen, arrived = self.vehicles.seen(member, hour)
        return Present(seen, self.charged_kwh[member, arrived], self.markets[member, :hour].copy())

    def future(self, member: int) -> Future:
        return Future(self.markets[member].copy(), self.vehicles.member(member))

    def stored_kwh(self, member: int) -> Floats:
        """What each vehicle's battery holds now, or held when it left."""
        hours, efficiency = self.clock[member], self.settings.fleet.efficiency
        return self.vehicles.stored_kwh(member, self.charged_kwh[member], hours, efficiency)

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        """The capacity is as offered. The POP is the one that the bid comes to: a bid may ask for none, or for
        all that there is. A day ahead, that is in the average fleet under the forecast calls."""
        hours = self.clock[member]
        records = self.records[member, :hours]
        bids_mw, pop_kw = records[:, : s.BID_SIZE].T / 1000, records[:, s.APPLIED_POP]
        if not self._hour_ahead:
            sample = self.source.expected.scenarios(1, _SAMPLE, int(self.weekend[member]))
            scale = self.settings.vehicles / _SAMPLE
            played = rehearse(records[:, : s.BID_SIZE] / scale, sample, self.forecasts[[member]], self.terms)
            pop_kw = scale * played.records[0, :, s.APPLIED_POP]
        bids_mw[s.POP] = np.maximum(pop_kw / 1000, bids_mw[s.UP] + bids_mw[s.SPIN])
        names = ("pop_mw", "reg_up_mw", "reg_down_mw", "spin_mw")
        columns: dict[str, Sequence[Any]] = {"time": self.history.stamps(self.day[member])[:hours]}
        return columns | dict(zip(names, bids_mw.tolist(), strict=True))

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.regulation.picture import draw

        draw(self, member, figure)


@hot_kernel
def _open_days(
    members: Ints,
    days: Ints,
    weekend: Ints,
    starts: Ints,
    values: Floats,
    forecast: Floats,
    plugged: Floats,
    tariff: float,
    cost: Floats,
    markets: Floats,
    forecasts: Floats,
    levels: Floats,
    hourly: Floats32,
    profiles: Floats32,
) -> None:
    for k in range(len(members)):
        m, day, first = members[k], days[k], starts[days[k]]
        for hour in range(HOURS):
            for column in range(values.shape[1]):
                markets[m, hour, column] = values[first + hour, column]
                forecasts[m, hour, column] = forecast[day, hour, column]
        levels[m] = outlook.prepare(
            forecasts[m], plugged[weekend[k]], weekend[k], tariff, cost, hourly[m], profiles[m]
        )


@hot_kernel
def _play(
    members: Ints,
    clock: Ints,
    actions: Floats,
    max_kw: float,
    traded: Bools,
    tariff: float,
    penalty_ratio: float,
    unmet_price: float,
    protect: bool,
    fleets: Floats,
    trips: Floats,
    charged: Floats,
    markets: Floats,
    scratch: Floats,
    records: Floats,
    ledger: Floats,
    metrics: Floats,
    model_fleets: Floats,
    model_trips: Floats,
    weekend: Ints,
    model_charged: Floats,
    forecasts: Floats,
    model_scratch: Floats,
    model_record: Floats,
) -> None:
    # Arrays and numbers, not named tuples: Numba takes microseconds to recognise one at each call.
    terms = s.Terms(tariff, penalty_ratio, unmet_price, protect)
    for m in members:
        hour, action = clock[m], actions[m]
        record, market, wishes = records[m, hour], markets[m, hour], action[s.BID_SIZE :]
        s.decode(action, max_kw * fleets.shape[2], traded, record)
        s.deliver(fleets[m], trips[m], charged[m], hour, market, protect, wishes, scratch, record)
        s.settle(record, market, terms, ledger[m])
        unbacked = 0.0
        for k in range(3):
            unbacked += record[s.UP + k] - record[s.BACKED_UP + k]
        unmet = charging.unmet(fleets[m], charged[m]) if hour == HOURS - 1 else 0.0
        metrics[m, 0], metrics[m, 1], metrics[m, 2] = record[s.DRAW], unmet, unbacked

        s.decode(action, max_kw * model.MODEL_VEHICLES, traded, model_record)
        fleet, away, so_far = model_fleets[weekend[m]], model_trips[weekend[m]], model_charged[m]
        market, wishes = forecasts[m, hour], wishes[:0]
        s.deliver(fleet, away, so_far, hour, market, protect, wishes, model_scratch, model_record)
