"""The feeder, with the lot and the generators on it."""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats
from evgym.envs.local_market.settings import LocalMarketSettings, Unit
from evgym.errors import InputError, notice
from evgym.grid.feeder import Feeder, read_feeder
from evgym.grid.ieee37 import ieee37
from evgym.grid.radial import Flow, power_flow

_IEEE37_LOT, _IEEE37_GENERATORS = 701, (738, 722, 728)
_KW_AND_COSTS = ((400.0, 70.0), (300.0, 85.0), (300.0, 95.0))

# An operating point is [LOAD_SHARE, LOT_MW, then each generator's MW].
LOAD_SHARE, LOT_MW, GENERATORS_MW = range(3)


@dataclass(frozen=True, eq=False)
class Site:
    feeder: Feeder
    lot_bus: int
    units: tuple[Unit, ...]
    """Cheapest first."""
    active: Floats
    """[entry of an operating point, bus]: the MW that each entry draws at each bus, as in (11) to (13)."""

    def flow(self, points: Floats) -> Flow:
        """Interrupted load keeps its power factor (14). The lot and the generators have a factor of 1."""
        return power_flow(self.feeder, points @ self.active, points[..., :1] * self.feeder.load_mvar)

    def excess(self, flow: Flow) -> tuple[Floats, Floats]:
        """By how much each limit of (17) is broken, if positive: voltages low then high in pu, and lines as
        (current / rating)² − 1, the share of heat too much. The head's voltage is given, so it has no limit."""
        feeder, voltage = self.feeder, flow.voltage_pu[..., 1:]
        sides = feeder.voltage_min_pu[1:] - voltage, voltage - feeder.voltage_max_pu[1:]
        return np.concatenate(sides, axis=-1), (flow.current_pu / feeder.current_max_pu) ** 2 - 1

    def check_voltages(self, lifting: Floats, lowering: Floats) -> None:
        """Say if a limit is broken even at the points that do most for it, at the day's highest and lowest load."""
        feeder, flow = self.feeder, self.flow(np.array([lifting, lowering]))
        excess = self.excess(flow)[0].reshape(2, 2, -1)
        for side, limits in enumerate((feeder.voltage_min_pu, feeder.voltage_max_pu)):
            if excess[side, side].max() > 1e-6:
                bus = 1 + excess[side, side].argmax()
                notice(
                    f"The voltage limits of {feeder.name} cannot be met: whatever the prices, bus "
                    f"{feeder.bus_ids[bus]} is at {flow.voltage_pu[side, bus]:.3f} pu or worse in some hour, against "
                    f"{limits[bus]:g}. Every policy pays voltage_penalty. Change the limits, load_shape or generators."
                )


def site(settings: LocalMarketSettings) -> Site:
    if settings.network is None:
        feeder, lot_bus, buses = ieee37(), _IEEE37_LOT, list(_IEEE37_GENERATORS)
    else:
        feeder = read_feeder(settings.network)
        if feeder.load_mw.sum() < 0:
            raise InputError(
                f"The loads of {feeder.name} sum to less than 0. Give its generation as generators=."
            )
        lot_bus, buses = int(feeder.bus_ids[1]), _weakest_ends(feeder)
        if settings.lot_bus is None:
            notice(f"The lot is at bus {lot_bus} of {feeder.name}. Move it with lot_bus=.")
        if settings.generators is None:
            notice(f"The generators are at the buses {buses} of {feeder.name}. Change them with generators=.")
    lot_bus = lot_bus if settings.lot_bus is None else settings.lot_bus
    defaults = zip(buses, _KW_AND_COSTS, strict=True)
    units = settings.generators
    if units is None:
        units = tuple(Unit(bus=bus, max_kw=max_kw, cost_per_mwh=cost) for bus, (max_kw, cost) in defaults)
    units = tuple(sorted(units, key=lambda unit: unit.cost_per_mwh))

    active = np.zeros((GENERATORS_MW + len(units), len(feeder.bus_ids)))
    active[LOAD_SHARE], active[LOT_MW, feeder.index(lot_bus, "lot_bus")] = feeder.load_mw, 1.0
    for row, unit in enumerate(units, start=GENERATORS_MW):
        active[row, feeder.index(unit.bus, "generators")] = -1.0
    return Site(feeder, lot_bus, units, active)


def _weakest_ends(feeder: Feeder) -> list[int]:
    """The ends of branches with the lowest voltages; a feeder with too few has several generators at one."""
    voltage = power_flow(feeder, feeder.load_mw, feeder.load_mvar).voltage_pu
    ends = np.setdiff1d(np.arange(len(voltage)), feeder.tree.parent)
    chosen = np.resize(ends[np.argsort(voltage[ends], kind="stable")], len(_KW_AND_COSTS))
    return [int(bus) for bus in feeder.bus_ids[chosen]]
