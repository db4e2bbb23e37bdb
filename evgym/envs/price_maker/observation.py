"""An aggregator's view of its day. Powers are in quarters of its fleet's, and energies in tenths of its need.

Those are the sizes that decisions turn on.
"""

import math

import numpy as np

from evgym.arrays import Floats, Floats32
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker import settlement as s
from evgym.envs.price_maker.episode import Episode

NAMES = (
    # From the forecast.
    *("delivering", "progress", "hour_sine", "hour_cosine", "connected", "connected_later"),
    *("net_load", "net_load_later", "spare_capacity"),
    *("regulation_block", "depth_up", "depth_down", "room_up", "room_down"),
    # From the bids or the awards so far.
    "uncovered",
    # From what has been charged. These and the rest are zero until the market has cleared.
    *("spare", "least", "most"),
    *("award", "floor", "range", "price", "advisory_premium", "advisory_lead"),
    *("capacity_out", "line_out", "plugged"),
)
SIZE = len(NAMES)
_DELIVERING, _UNCOVERED, _SPARE, _LEAST, _AWARD = map(
    NAMES.index, ("delivering", "uncovered", "spare", "least", "award")
)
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
        world, forecast = episode.world, episode.day.forecast
        system, full_mw = world.system, world.terms[index].full_mw
        self._unit_mw, self._unit_mwh = full_mw / 4, world.expected[index, fleets.MOST, -1] / 10
        self._connected = connected = world.connected_mw[index] / full_mw
        progress = np.arange(world.hours) / world.hours
        typical_mw = system.load_mw.sum() / world.hours
        net_load = (forecast.load_mw.sum(axis=1) - forecast.wind_mw.sum(axis=1)) / typical_mw
        # The units offer a block at each price. The requirement reaches some way into one of them.
        blocks = len(system.regulation_prices)
        block_mw = np.maximum(world.on @ system.units.regulation_mw / blocks, 1e-9)
        required_mw = system.regulation_to_buy_mw(forecast.load_mw, world.on).T.clip(0)
        depth = np.minimum(required_mw // block_mw, blocks)
        self._table = np.zeros((world.hours, SIZE))
        self._table[:, 1:_UNCOVERED].T[:] = (
            *(2 * progress - 1, np.sin(2 * np.pi * progress), np.cos(2 * np.pi * progress)),
            *(connected, _later(connected) / 6),
            *(4 * (net_load - 1), 4 * _mean_later(net_load - 1, connected)),
            world.on @ system.units.max_mw / typical_mw - net_load,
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
            shares = s.energy_share(episode.actions[index, :hour, s.QUANTITY])
            out[_UNCOVERED] = 1 - shares @ episode.world.connected_mw[index, :hour] / (10 * self._unit_mwh)
        else:
            if not self._cleared:
                self._add_outcome()
            hour, charged_mwh = episode.steps_taken - hours, episode.charged_mwh[index]
            out[:] = self._table[hour]
            out[_UNCOVERED] -= charged_mwh / (10 * self._unit_mwh)
            out[_SPARE] = math.asinh(out[_SPARE] - charged_mwh / self._unit_mwh)
            least_mw, most_mw = s.deliverable(episode.limits[index], hour, charged_mwh)
            out[_LEAST], out[_LEAST + 1] = least_mw / self._unit_mw, most_mw / self._unit_mw

    def _add_outcome(self) -> None:
        episode, index, table = self._episode, self._index, self._table
        award_mw, price = episode.schedule.award_mw[:, index], episode.schedule.price[:, 0]
        cohorts, expected = episode.actual.cohorts[0, index], episode.world.aggregators[index].expected()
        arrived = cohorts[fleets.ARRIVAL] < np.arange(1, len(table) + 1)[:, None]
        need_mwh = np.where(arrived, cohorts[fleets.NEED], expected[fleets.NEED]).sum(axis=1)
        capacity_mw, conditions = episode.world.system.units.max_mw, episode.conditions
        energy_mw, plugged_mw = award_mw[:, 0], episode.limits[index, fleets.CONNECTED]
        floor_mw, ceiling_mw = s.free_draws_mw(award_mw, plugged_mw, episode.world.terms[index])
        table[:, _DELIVERING] = 1.0
        table[:, _UNCOVERED] = (need_mwh - energy_mw - _later(energy_mw)) / (10 * self._unit_mwh)
        table[:, _SPARE] = (need_mwh - floor_mw - _later(floor_mw)) / self._unit_mwh
        table[:, _AWARD:].T[:] = (
            *np.array([energy_mw, floor_mw, ceiling_mw - floor_mw]) / self._unit_mw,
            np.arcsinh(price / _PRICE),
            np.arcsinh((episode.advisory_price - price) / _PRICE_GAP),
            np.arcsinh((episode.advisory_price - _mean_later(price, self._connected)) / _PRICE_GAP),
            np.full(len(table), 1 - conditions.units_available @ capacity_mw / capacity_mw.sum()),
            np.full(len(table), not conditions.lines_available.all()),
            plugged_mw / (4 * self._unit_mw),
        )
        self._cleared = True
