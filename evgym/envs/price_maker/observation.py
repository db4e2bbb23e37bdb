"""An aggregator's view of its day. Powers are in quarters of its fleet's, and energies in tenths of its need.

Those are the sizes that decisions turn on.
"""

import math

import numpy as np

from evgym.arrays import Floats, Floats32
from evgym.envs.entries import Entry, positions, size_of
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.dynamics import Episode, deliverable
from evgym.markets.clearing import ENERGY

_WAYS = ("up", "down")
ENTRIES = (
    Entry("delivering", "Whether delivery has begun"),
    Entry("time", "The hour, and its sine and cosine", ("hour", "sin", "cos")),
    Entry("connected", "The power expected to be connected, and its sum over later hours", ("now", "later")),
    Entry(
        "net_load", "The forecast load less wind, and its mean over the fleet's later hours", ("now", "later")
    ),
    Entry("spare_capacity", "The committed units' capacity beyond the net load"),
    Entry("regulation_block", "The regulation that the units offer at each price"),
    Entry("regulation_depth", "How many such blocks the requirement fills", _WAYS),
    Entry("regulation_rest", "What is left of the requirement after those", _WAYS),
    Entry("uncovered", "The share of the need that bids, or awards and charging, leave uncovered"),
    Entry(
        "spare_need", "The need beyond the free ranges' lowest draws. This and the rest are 0 until delivery."
    ),
    Entry("deliverable", "The least and the most that the fleet can draw", ("least", "most")),
    Entry("award", "The energy awarded"),
    Entry("free_range", "The draws that are free of penalties", ("lowest", "width")),
    Entry("price", "The day-ahead price"),
    Entry(
        "real_time_lead",
        "The real-time price if every fleet draws its award, less the day-ahead price of this hour and of later ones",
        ("now", "later"),
    ),
    Entry("outage", "The share of generating capacity that is out, and whether a line is", ("units", "line")),
    Entry("plugged", "The power that really is connected"),
)
SIZE, _AT = size_of(ENTRIES), positions(ENTRIES)
_PRICE, _PRICE_GAP = 30.0, 2.0


def _later(values: Floats) -> Floats:
    """For each hour, the sum over the hours after it."""
    return values.sum() - np.cumsum(values)


def _mean_later(values: Floats, weights: Floats) -> Floats:
    return _later(values * weights) / np.maximum(_later(weights), 1e-6)


class Observer:
    """Fills a table of the day's hours when their figures are fixed, and shows only the hour that is due."""

    def __init__(self, episode: Episode, index: int) -> None:
        self._episode, self._index = episode, index
        pool, forecast = episode.pool, episode.day.forecast
        system, full_mw = pool.system, pool.terms[index].full_mw
        self._unit_mw, self._unit_mwh = full_mw / 4, pool.expected[index, fleets.MOST, -1] / 10
        self._connected = connected = pool.connected_mw[index] / full_mw
        progress = np.arange(pool.hours) / pool.hours
        typical_mw = system.load_mw.sum() / pool.hours
        net_load = (forecast.load_mw.sum(axis=1) - forecast.wind_mw.sum(axis=1)) / typical_mw
        # The units offer a block at each price. The requirement reaches some way into one of them.
        blocks = len(system.regulation_prices)
        block_mw = np.maximum(pool.on @ system.units.regulation_mw / blocks, 1e-9)
        required_mw = system.regulation_to_buy_mw(forecast.load_mw, pool.on).T.clip(0)
        depth = np.minimum(required_mw // block_mw, blocks)
        self._table = np.zeros((pool.hours, SIZE))
        self._table[:, _AT.time : _AT.uncovered].T[:] = (
            *(2 * progress - 1, np.sin(2 * np.pi * progress), np.cos(2 * np.pi * progress)),
            *(connected, _later(connected) / 6),
            *(4 * (net_load - 1), 4 * _mean_later(net_load - 1, connected)),
            pool.on @ system.units.max_mw / typical_mw - net_load,
            np.minimum(block_mw / self._unit_mw, 4),
            *(depth - blocks / 2),
            *np.minimum((required_mw - depth * block_mw) / self._unit_mw, 4),
        )
        self._cleared = False

    def observe(self, out: Floats32) -> None:
        episode, index, hours = self._episode, self._index, len(self._table)
        if episode.steps_taken == 2 * hours:
            out[:] = 0.0
        elif not episode.cleared:
            hour = episode.steps_taken
            out[:] = self._table[hour]
            shares = a.energy_share(episode.actions[index, :hour, a.QUANTITY])
            out[_AT.uncovered] = 1 - shares @ episode.pool.connected_mw[index, :hour] / (10 * self._unit_mwh)
        else:
            if not self._cleared:
                self._add_outcome()
            hour, charged_mwh = episode.steps_taken - hours, episode.charged_mwh[index]
            out[:] = self._table[hour]
            out[_AT.uncovered] -= charged_mwh / (10 * self._unit_mwh)
            out[_AT.spare_need] = math.asinh(out[_AT.spare_need] - charged_mwh / self._unit_mwh)
            least_mw, most_mw = deliverable(episode.limits[index], hour, charged_mwh)
            out[_AT.deliverable], out[_AT.deliverable + 1] = least_mw / self._unit_mw, most_mw / self._unit_mw

    def _add_outcome(self) -> None:
        episode, index, table = self._episode, self._index, self._table
        award_mw, price = episode.schedule.award_mw[:, index], episode.schedule.price[:, ENERGY]
        cohorts, expected = episode.actual.cohorts[0, index], episode.pool.aggregators[index].expected()
        arrived = cohorts[fleets.ARRIVAL] < np.arange(1, len(table) + 1)[:, None]
        need_mwh = np.where(arrived, cohorts[fleets.NEED], expected[fleets.NEED]).sum(axis=1)
        capacity_mw, conditions = episode.pool.system.units.max_mw, episode.conditions
        energy_mw, plugged_mw = award_mw[:, ENERGY], episode.limits[index, fleets.CONNECTED]
        floor_mw, ceiling_mw = a.free_draws_mw(award_mw, plugged_mw, episode.pool.terms[index])
        table[:, _AT.delivering] = 1.0
        table[:, _AT.uncovered] = (need_mwh - energy_mw - _later(energy_mw)) / (10 * self._unit_mwh)
        table[:, _AT.spare_need] = (need_mwh - floor_mw - _later(floor_mw)) / self._unit_mwh
        table[:, _AT.award :].T[:] = (
            *np.array([energy_mw, floor_mw, ceiling_mw - floor_mw]) / self._unit_mw,
            np.arcsinh(price / _PRICE),
            np.arcsinh((episode.advisory_price - price) / _PRICE_GAP),
            np.arcsinh((episode.advisory_price - _mean_later(price, self._connected)) / _PRICE_GAP),
            np.full(len(table), 1 - conditions.units_available @ capacity_mw / capacity_mw.sum()),
            np.full(len(table), not conditions.lines_available.all()),
            plugged_mw / (4 * self._unit_mw),
        )
        self._cleared = True
