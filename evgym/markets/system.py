"""A power system: its network, units and wind farms, and a typical day. Built in, or from a MATPOWER case."""

import os
import tomllib
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from evgym.arrays import Bools, Floats, Ints
from evgym.errors import InputError, notice, unknown
from evgym.grid.matpower import Case, Cost, read_case
from evgym.grid.network import Network
from evgym.markets.units import Units

BUILT_IN = ("six_bus", "ieee118")
_BASE_MVA = 100.0
# Assumed for every system: the prices of a unit's equal regulation blocks, per MW and hour.
_REGULATION_PRICES = np.array([1.0, 4.0, 7.0, 10.0, 13.0, 16.0])
# Assumed for a user's case: regulation required as a share of load, and offered as a share of a unit's range.
_REGULATION_REQUIRED, _REGULATION_OFFERED = 0.05, 0.1


@dataclass(frozen=True, eq=False)
class System:
    network: Network
    units: Units
    load_mw: Floats
    """The typical day (hours, buses), from midnight."""
    wind_mw: Floats
    """The typical day (hours, farms)."""
    wind_bus: Ints
    wind_capacity_mw: Floats
    regulation_share: float
    """The regulation required each way, as a share of the forecast load."""
    regulation_prices: Floats
    fleet_bus: int

    def regulation_mw(self, load_mw: Floats) -> Floats:
        """The requirement (hours, 2), up and down."""
        return np.repeat(self.regulation_share * np.maximum(load_mw.sum(axis=1, keepdims=True), 0), 2, axis=1)

    def regulation_to_buy_mw(self, load_mw: Floats, on: Bools) -> Floats:
        """The requirement, less the quick-start units that are off, which count towards regulation up."""
        required_mw = self.regulation_mw(load_mw)
        required_mw[:, 0] -= ~on @ self.units.quick_start_mw
        return required_mw


def load_system(network: str | os.PathLike[str], blocks: int = 10) -> System:
    """A built-in system by name, or a MATPOWER file. A curved cost is offered in `blocks` blocks."""
    if network in BUILT_IN:
        return _built_in(str(network), blocks)
    if not Path(network).suffix and not Path(network).exists():
        raise InputError(f"{unknown('network', str(network), BUILT_IN)} Or give a MATPOWER file (.m).")
    return _from_case(read_case(network), blocks)


def _data(name: str) -> dict[str, Any]:
    return tomllib.loads(resources.files("evgym.grid").joinpath(f"{name}.toml").read_text(encoding="utf-8"))


def _columns(table: dict[str, Any]) -> dict[str, Floats]:
    return dict(zip(table["columns"], np.array(table["rows"], dtype=float).T, strict=True))


def _daily_shape(series: str) -> Floats:
    """The six-bus system's hourly load or wind, as shares of the day's."""
    hourly = np.array(_data("six_bus")["hourly"][series])
    return hourly / hourly.sum()


def _built_in(name: str, blocks: int) -> System:
    data = _data(name)
    line, unit, farm = (_columns(data[table]) for table in ("lines", "units", "wind"))
    load_mw = np.array(data["load_mw"], dtype=float)
    network = Network(
        name=name,
        bus_ids=np.arange(1, len(load_mw) + 1),
        reference=data["reference_bus"] - 1,
        load_mw=load_mw,
        from_bus=line["from"].astype(np.int64) - 1,
        to_bus=line["to"].astype(np.int64) - 1,
        susceptance_mw=_BASE_MVA / (line["reactance_pu"] * line.get("tap", 1.0)),
        shift_radians=np.zeros(len(line["to"])),
        loss_per_mw=line["resistance_pu"] / _BASE_MVA,
        limit_mw=line["limit_mw"],
        emergency_limit_mw=line["limit_mw"],
    )
    terms = np.c_[unit.pop("quadratic"), unit.pop("linear"), unit.pop("no_load")]
    costs = [Cost(startup, 0.0, row) for startup, row in zip(unit.pop("startup"), terms, strict=True)]
    return System(
        network=network,
        units=Units.from_costs(unit.pop("bus") - 1, costs=costs, blocks=blocks, **unit),
        load_mw=np.outer(data["daily_load_mwh"] * _daily_shape("load_mw"), load_mw / load_mw.sum()),
        wind_mw=np.outer(_daily_shape("wind_mw"), farm["daily_mwh"]),
        wind_bus=farm["bus"].astype(np.int64) - 1,
        wind_capacity_mw=farm["capacity_mw"],
        regulation_share=data["regulation_share"],
        regulation_prices=_REGULATION_PRICES,
        fleet_bus=data["fleet_bus"] - 1,
    )


def _from_case(case: Case, blocks: int) -> System:
    network = Network.from_case(case)
    if not case.costs:
        missing = "mpc.gencost" if case.costs is None else "generator in service"
        raise InputError(f"The network {case.name} has no {missing}, so its market cannot be cleared.")
    if network.lines == 0 or network.load_mw.sum() <= 0:
        raise InputError(f"The network {case.name} needs at least one line in service, and some load.")
    low, high = case.generator_min_mw, case.generator_max_mw
    if np.isinf([low, high]).any():
        ample_mw = 2 * np.abs(network.load_mw).sum()
        notice(f"The network {case.name} has generators without a limit. Each is given {ample_mw:,.0f} MW.")
        low = np.where(np.isinf(low), np.minimum(high, 0) - ample_mw, low)
        high = np.where(np.isinf(high), np.maximum(low, 0) + ample_mw, high)
    offered_mw = np.where(low >= 0, _REGULATION_OFFERED * (high - low), 0.0)
    try:
        units = Units.from_costs(case.generator_bus, low, high, case.costs, blocks, regulation_mw=offered_mw)
    except InputError as error:
        raise InputError(f"The network {case.name} is malformed: {error}") from None
    notice(
        f"The network {case.name} gives one hour. Its load is taken as the peak of the six-bus system's day, "
        f"with no wind and no ramp limits, and with {_REGULATION_REQUIRED:.0%} of it required as regulation."
    )
    shape = _daily_shape("load_mw")
    return System(
        network=network,
        units=units,
        load_mw=np.outer(shape / shape.max(), network.load_mw),
        wind_mw=np.zeros((len(shape), 0)),
        wind_bus=np.zeros(0, dtype=np.int64),
        wind_capacity_mw=np.zeros(0),
        regulation_share=_REGULATION_REQUIRED,
        regulation_prices=_REGULATION_PRICES,
        fleet_bus=int(network.load_mw.argmax()),
    )
