"""Small power systems and bids for the tests of clearing and of price making."""

import numpy as np

from evgym.markets.clearing import Bids, Conditions, Day

# Three buses in a triangle of equal lines. The cheap unit is behind the 60 MW line 1–3.
TRIANGLE = """function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0   0 0 0 1 1 0 230 1 1.1 0.9;
    2 2 0   0 0 0 1 1 0 230 1 1.1 0.9;
    3 1 120 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 200 0;
    2 0 0 0 0 1 100 1 200 0;
];
mpc.branch = [
    1 2 0.01 0.1 0 0  0 0 0 0 1;
    1 3 0.01 0.1 0 60 0 0 0 0 1;
    2 3 0.01 0.1 0 0  0 0 0 0 1;
];
mpc.gencost = [
    2 0 0 2 10 0;
    2 0 0 2 30 0;
];
"""


def write_case(folder, text=TRIANGLE, name="triangle.m"):
    (folder / name).write_text(text)
    return folder / name


def conditions(system, load_mw, wind_mw=None, units_out=(), lines_out=()):
    units, lines = np.ones(len(system.units), dtype=bool), np.ones(system.network.lines, dtype=bool)
    units[list(units_out)] = lines[list(lines_out)] = False
    wind_mw = np.zeros((len(load_mw), len(system.wind_bus))) if wind_mw is None else wind_mw
    return Conditions(np.array(load_mw, dtype=float), wind_mw, units, lines)


def all_on(system, forecast, *scenarios):
    return Day(np.ones((len(forecast.load_mw), len(system.units)), dtype=bool), forecast, scenarios)


def one_bid(hours, energy=(0, 0), up=(0, 0), down=(0, 0), connected_mw=100):
    """The same bid in every hour. Each part is (MW, price)."""

    def hourly(*values):
        return np.tile(np.array(values, dtype=float), (hours, 1, 1))

    regulation = hourly(up[0], down[0]), hourly(up[1], down[1])
    return Bids(hourly(energy[0]), hourly(energy[1]), *regulation, hourly(connected_mw)[..., 0])
