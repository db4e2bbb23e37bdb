"""The best deliveries for given awards, by dynamic programming over the energy charged so far.

An hour's profit is piecewise linear in its draw, with jumps where the real-time price steps. The value of the
hours to come is interpolated on a grid, but every kink and jump of the hour itself is tried exactly.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, kernel
from evgym.baselines.price_maker.parametric import MARGIN_MW, Steps
from evgym.envs.price_maker.dynamics import deliverable, unbacked
from evgym.envs.price_maker.fleets import CONNECTED, FULL, LEAST, MOST
from evgym.envs.price_maker.terms import Terms, owners_pay
from evgym.markets.clearing import ENERGY, REG_DOWN, REG_UP


def plan_draws(
    terms: Terms,
    limits: Floats,
    award_mw: Floats,
    steps: Sequence[Steps],
    points: int,
    first_hour: int = 0,
    charged_mwh: float = 0.0,
) -> tuple[Floats, Floats]:
    """Each hour's draw from `first_hour` on, and the values of `values_ahead` on a grid of so many `points`."""
    hours = first_hour + np.flatnonzero(limits[CONNECTED, first_hour:] > 0)
    jumps_mw = np.full((len(hours), max(len(own.price) for own in steps)), np.inf)
    price = np.zeros_like(jumps_mw)
    for row, own in enumerate(steps[hour] for hour in hours.tolist()):
        jumps_mw[row, : len(own.price) - 1], price[row, : len(own.price)] = own.low_mw[1:], own.price
    (energy, up, down), connected = award_mw[hours].T, limits[CONNECTED, hours]
    kinks = up, connected - down, energy - terms.band_mw, energy + terms.band_mw
    corners = np.tile(terms.corners_mw, (len(hours), 1))
    knots_mw = np.column_stack([*kinks, corners, jumps_mw - MARGIN_MW, jumps_mw + MARGIN_MW])
    knots_mw = np.sort(np.minimum(knots_mw, connected[:, None]).clip(0), axis=1)
    knot_price = np.take_along_axis(price, (knots_mw[..., None] > jumps_mw[:, None]).sum(axis=2), axis=1)
    draw_mw, later = np.zeros(len(steps)), np.zeros((len(hours), points))
    whole = _solve(terms.params, limits, award_mw, hours, knots_mw, knot_price, later, charged_mwh, draw_mw)
    return draw_mw, np.vstack([np.full(points, whole), later])[np.searchsorted(hours, range(len(steps) + 1))]


def values_ahead(terms: Terms, limits: Floats, award_mw: Floats, price: Floats, points: int) -> Floats:
    """[hours delivered, point]: the most that the hours left can earn at these real-time prices. See `value_at`.

    It leaves out what no draw changes: the day ahead's payments, and hours with nothing connected.
    """
    return plan_draws(terms, limits, award_mw, [Steps.flat(0.0, own) for own in price.tolist()], points)[1]


@kernel
def value_at(values: Floats, limits: Floats, delivered: int, charged_mwh: float) -> float:
    """Read `values_ahead` after so many hours, in which the fleet has taken this much."""
    hour, last = max(delivered - 1, 0), values.shape[1] - 1
    along = (charged_mwh - limits[LEAST, hour]) / max(limits[MOST, hour] - limits[LEAST, hour], 1e-9)
    place = min(max(along, 0.0), 1.0) * last
    point = min(int(place), last - 1)
    below, above = values[delivered, point], values[delivered, point + 1]
    return below + (place - point) * (above - below)


@kernel
def _solve(
    params: Any,
    limits: Floats,
    award_mw: Floats,
    hours: Ints,
    knots_mw: Floats,
    knot_price: Floats,
    later: Floats,
    charged_mwh: float,
    draw_mw: Floats,
) -> float:
    """`later[i]` becomes the value of the hours after `hours[i]`, on an even grid from its LEAST to its MOST."""
    terms, profit = params[0], np.empty(knots_mw.shape)
    fine = terms.unbacked_price
    for i, hour in enumerate(hours):
        energy, up, down = award_mw[hour, ENERGY], award_mw[hour, REG_UP], award_mw[hour, REG_DOWN]
        for k, draw in enumerate(knots_mw[i]):
            profit[i, k] = (
                owners_pay(draw, terms.block_mw, terms.block_price)
                - knot_price[i, k] * (draw - energy)
                - terms.deviation_price * max(abs(draw - energy) - terms.band_mw, 0.0)
                - fine * unbacked(up, down, draw, limits[CONNECTED, hour], np.inf)
            )
    for i in range(len(hours) - 1, 0, -1):
        low, high = limits[LEAST, hours[i - 1]], limits[MOST, hours[i - 1]]
        hour_ahead = limits, hours[i], award_mw[hours[i], REG_DOWN], fine, knots_mw[i], profit[i], later[i]
        for point in range(later.shape[1]):
            later[i - 1, point] = _best(low + (high - low) * point / (later.shape[1] - 1), *hour_ahead)[0]
    whole = 0.0
    for i, hour in enumerate(hours):
        hour_ahead = limits, hour, award_mw[hour, REG_DOWN], fine, knots_mw[i], profit[i], later[i]
        value, draw_mw[hour] = _best(charged_mwh, *hour_ahead)
        whole = value if i == 0 else whole
        charged_mwh += draw_mw[hour]
    return whole


@kernel
def _best(
    charged: float,
    limits: Floats,
    hour: int,
    down: float,
    unbacked_price: float,
    knots: Floats,
    profit: Floats,
    later: Floats,
) -> tuple[float, float]:
    """The highest value and its draw, among the knots and the draws that end on the grid."""
    least, most = deliverable(limits, hour, charged)
    connected, space = limits[CONNECTED, hour], limits[FULL, hour] - charged
    first = limits[LEAST, hour] - charged
    spacing = max(limits[MOST, hour] - limits[LEAST, hour], 1e-9) / (len(later) - 1)
    best, best_draw = -np.inf, least
    draw, knot, point = least, 0, min(max(int((least - first) / spacing), 0), len(later) - 2)
    while True:
        while knot < len(knots) - 2 and knots[knot + 1] <= draw:
            knot += 1
        while point < len(later) - 2 and first + (point + 1) * spacing <= draw:
            point += 1
        along = (draw - knots[knot]) / max(knots[knot + 1] - knots[knot], 1e-12)
        value = profit[knot] + along * (profit[knot + 1] - profit[knot])
        value += later[point] + min((draw - first) / spacing - point, 1.0) * (later[point + 1] - later[point])
        if space < connected:  # The batteries, not the chargers, then limit regulation down.
            value -= unbacked_price * (max(down + draw - space, 0.0) - max(down + draw - connected, 0.0))
        if value > best:
            best, best_draw = value, draw
        if draw >= most:
            return best, best_draw
        on_grid = first + (point + 1) * spacing
        draw = min(knots[knot + 1], on_grid if on_grid > draw else np.inf, most)
