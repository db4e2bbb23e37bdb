"""An aggregator's view of its day. Powers are shares of its fleet's, and energies of its expected need."""

import numpy as np

from evgym.arrays import Floats, Floats32
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker import settlement as s
from evgym.envs.price_maker.episode import Episode

NAMES = (
    # From the forecast.
    *("delivering", "progress", "hour_sine", "hour_cosine", "connected", "connected_later"),
    *("net_load", "net_load_later", "spare_capacity"),
    # From the bids or the awards so far.
    "uncovered",
    # Zero until the market has cleared.
    *(
        "award",
        "award_up",
        "award_down",
        "price",
        "price_up",
        "price_down",
        "price_later",
        "advisory_premium",
    ),
    *("capacity_out", "line_out", "plugged", "least", "most"),
)
SIZE = len(NAMES)
_DELIVERING, _UNCOVERED, _AWARD, _LEAST = map(NAMES.index, ("delivering", "uncovered", "award", "least"))
_PRICE_SCALE = np.array([30.0, 10.0, 10.0])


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
        self._full_mw = world.terms[index].full_mw
        self._need_mwh = world.expected[index, fleets.MOST, -1]
        self._connected = connected = world.connected_mw[index] / self._full_mw
        progress = np.arange(world.hours) / world.hours
        typical_mw = world.system.load_mw.sum() / world.hours
        net_load = (forecast.load_mw.sum(axis=1) - forecast.wind_mw.sum(axis=1)) / typical_mw
        self._table = np.zeros((world.hours, SIZE))
        self._table[:, 1:_UNCOVERED].T[:] = (
            *(2 * progress - 1, np.sin(2 * np.pi * progress), np.cos(2 * np.pi * progress)),
            *(connected, _later(connected) / 6),
            *(4 * (net_load - 1), 4 * _mean_later(net_load - 1, connected)),
            world.on @ world.system.units.max_mw / typical_mw - net_load,
        )
        self._cleared = False

    def observe(self, out: Floats32) -> None:
        episode, index, hours = self._episode, self._index, len(self._table)
        if episode.steps_taken == 2 * hours:
            out[:] = 0.0
        elif not episode.cleared:
            hour = episode.steps_taken
            out[:] = self._table[hour]
            bid = (episode.actions[index, :hour, s.QUANTITY] + 1) @ self._connected[:hour] / 2
            out[_UNCOVERED] = 1 - bid * self._full_mw / self._need_mwh
        else:
            if not self._cleared:
                self._add_outcome()
            hour, charged_mwh = episode.steps_taken - hours, episode.charged_mwh[index]
            out[:] = self._table[hour]
            out[_UNCOVERED] -= charged_mwh / self._need_mwh
            least_mw, most_mw = s.deliverable(episode.limits[index], hour, charged_mwh)
            out[_LEAST], out[_LEAST + 1] = least_mw / self._full_mw, most_mw / self._full_mw

    def _add_outcome(self) -> None:
        episode, index, table = self._episode, self._index, self._table
        award_mw, price = episode.schedule.award_mw[:, index], episode.schedule.price
        cohorts, expected = episode.actual.cohorts[0, index], episode.world.aggregators[index].expected()
        arrived = cohorts[fleets.ARRIVAL] < np.arange(1, len(table) + 1)[:, None]
        need_mwh = np.where(arrived, cohorts[fleets.NEED], expected[fleets.NEED]).sum(axis=1)
        capacity_mw, conditions = episode.world.system.units.max_mw, episode.conditions
        table[:, _DELIVERING] = 1.0
        table[:, _UNCOVERED] = (need_mwh - award_mw[:, 0] - _later(award_mw[:, 0])) / self._need_mwh
        table[:, _AWARD:_LEAST].T[:] = (
            *(award_mw / self._full_mw).T,
            *np.arcsinh(price / _PRICE_SCALE).T,
            np.arcsinh(_mean_later(price[:, 0], self._connected) / _PRICE_SCALE[0]),
            np.arcsinh((episode.advisory_price - price[:, 0]) / 10),
            np.full(len(table), 1 - conditions.units_available @ capacity_mw / capacity_mw.sum()),
            np.full(len(table), not conditions.lines_available.all()),
            episode.limits[index, fleets.CONNECTED] / self._full_mw,
        )
        self._cleared = True
