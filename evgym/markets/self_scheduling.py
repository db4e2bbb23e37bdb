"""What generators would do at given prices, and the offers that they derive from it (Shafie-khah 2015)."""

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.markets.units import Units


def self_schedule(units: Units, output_mw: Floats, earnings: Floats) -> Ints:
    """The most profitable day under (27)-(33): for each (hour, unit), a level of output, or −1 for off.

    `output_mw` is (units, levels), and `earnings` (hours, units, levels) is the profit of running there.
    As in `add_commitment`, the first hour's state is free, and ramps bind between hours that both run.
    Dynamic programming over a unit's level and how long it has been on or off makes this exact.
    """
    hours, count, levels = earnings.shape
    up, down = np.maximum(units.min_up_hours, 1), np.maximum(units.min_down_hours, 1)
    level = np.append(np.tile(np.arange(levels), up.max()), np.full(down.max(), -1))
    age = np.append(np.repeat(np.arange(up.max()), levels), np.arange(down.max()))
    on, unit = level >= 0, np.arange(count)
    oldest = np.where(on, up[:, None], down[:, None]) - 1
    free = age == oldest

    # Moves are (unit, to, from).
    mw = output_mw[:, level]
    stays = (on[:, None] == on) & (age[:, None] == np.minimum(age + 1, oldest)[:, None])
    stays &= ~on | (np.abs(mw[:, :, None] - mw[:, None]) <= units.ramp_mw[:, None, None] + 1e-9)
    switches = (on[:, None] != on) & (age[:, None] == 0) & free[:, None]
    switch_cost = np.where(on, units.startup_cost[:, None], units.shutdown_cost[:, None])[:, :, None]
    moves = np.where(stays, 0.0, np.where(switches, -switch_cost, -np.inf))

    gains = np.where(on, earnings[:, :, level], 0.0)
    best = [np.where(free, gains[0], -np.inf)]
    for hour in range(1, hours):
        best.append((moves + best[-1][:, None]).max(axis=2) + gains[hour])
    states = [best.pop().argmax(axis=1)]
    while best:
        states.append((moves[unit, states[-1]] + best.pop()).argmax(axis=1))
    return level[np.array(states[::-1])]


def supply_function(
    quadratic: Floats, linear: Floats, wanted_mw: Floats, price: Floats, mw: Floats, max_markup: float
) -> Floats:
    """The offer for the `mw`-th MW, from (35)-(36): the line through (`wanted_mw`, `price`).

    Its slope and intercept stand as the cost's two coefficients do. It is kept between marginal cost and
    `max_markup` above it.
    """
    line = price * (linear + quadratic * mw) / (linear + quadratic * wanted_mw)
    marginal = linear + 2 * quadratic * mw
    return line.clip(marginal, (1 + max_markup) * marginal)
