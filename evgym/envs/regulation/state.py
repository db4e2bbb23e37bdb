"""Regulation's records, and what it tells its baselines."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evgym.arrays import Bools, Floats, Ints
from evgym.data.tables import PRICE_COLUMNS
from evgym.envs.entries import record_type
from evgym.envs.regulation.settings import RegulationSettings
from evgym.envs.simulation import state_type
from evgym.fleet.charging import SCRATCH_ROWS, envelope
from evgym.fleet.model import MODEL_VEHICLES
from evgym.fleet.source import Population
from evgym.fleet.vehicles import FIELDS, HOURS, Vehicles
from evgym.uncertainty import history as h

LEDGER = ("reg_up", "reg_down", "spin", "penalty", "tariff", "energy", "unmet")
METRICS = ("energy_kwh", "unmet_kwh", "unbacked_kwh")
CAPACITY_PRICES = (h.REG_UP, h.REG_DOWN, h.SPIN)
DEPLOYMENTS = (h.UP_DEPLOYED, h.DOWN_DEPLOYED, h.SPIN_DEPLOYED)

# An hour's record, in kW and kWh: the bid, and then how it turned out.
POP, UP, DOWN, SPIN, APPLIED_POP, BACKED_UP, BACKED_DOWN, BACKED_SPIN, DRAW, TOTAL_LO, TOTAL_HI, OWED = range(
    12
)
BID_SIZE, RECORD_SIZE = APPLIED_POP, OWED + 1
HOURLY_SIZE = 22
"""Entries of the observation that follow from the forecast and the hour."""

PARAMS = record_type(
    *("tariff_per_mwh", "penalty_ratio", "unmet_per_mwh", "max_kw"),
    protect=bool,
    traded=(np.int8, len(CAPACITY_PRICES)),
)
STATE = state_type(
    LEDGER,
    METRICS,
    weekend=np.int64,
    price_scale=float,  # The size of the price differences that the day's forecast shows, per MWh.
    markets=(float, (HOURS, len(PRICE_COLUMNS))),
    forecasts=(float, (HOURS, len(PRICE_COLUMNS))),
    records=(float, (HOURS, RECORD_SIZE)),
    shadow_kwh=(float, MODEL_VEHICLES),
    hourly=(np.float32, (HOURS, HOURLY_SIZE)),
    # Twice a day long, so that a window starting at any hour ends in zeros.
    profiles=(np.float32, (1 + len(CAPACITY_PRICES), 2 * HOURS)),
)
SHADOW = record_type(
    fleet=(float, (FIELDS, MODEL_VEHICLES)),
    plugged=(float, HOURS),  # The expected share of the fleet's full power.
    scratch=(float, (SCRATCH_ROWS, MODEL_VEHICLES)),
    record=(float, RECORD_SIZE),
)
"""For a weekday and a weekend day: a few typical vehicles, which follow the bids under the forecast calls."""


@dataclass(frozen=True)
class Present:
    vehicles: Vehicles
    """Those that have arrived, as a batch of one, with the departures that their owners gave."""
    charged_kwh: Floats
    """[vehicle]: what each has taken so far."""
    market: Floats
    """[hour, column] of the hours gone by."""


@dataclass(frozen=True)
class Known:
    hour: int
    """Of the episode, from 0."""
    settings: RegulationSettings
    """The environment's."""
    terms: Any
    """`tariff_per_mwh`, `penalty_ratio`, `unmet_per_mwh`, and `protect` for `protect_departures`, as a record."""
    traded: Bools
    """Whether regulation up, regulation down and spinning reserve have prices."""
    full_kw: float
    """The power that an action of 1 stands for."""
    forecast: Floats
    """[hour, column] of prices and called shares."""
    past: Floats
    """[day, hour, column] of the days that the forecast rests on, oldest first."""
    whole_past: Floats
    """The same for every day before the episode."""
    population: Population
    """The distribution of vehicles."""
    plugged: Floats
    """[hour]: the share of the full power that is expected to be plugged in."""
    weekend: int
    """1 on a weekend day, and else 0."""
    clock: Ints
    """[hour]: what the local clock shows."""
    present: Present | None
    """What the hour-ahead gate adds."""
    columns: tuple[str, ...] = PRICE_COLUMNS
    """The names of the columns of `forecast` and `past`, such as `energy_rt` and `reg_down_deployed`."""

    def limits(self) -> tuple[Floats, Floats, Floats]:
        """[hour] of the average fleet: its most kW, and the least and most kWh that it holds by the hour's end."""
        cap, floor, ceiling = envelope(self.population.scenarios(1, 2000, self.weekend))
        limits = np.concatenate([cap, floor.clip(0), np.minimum(ceiling, cap.cumsum(axis=1))])
        return tuple(self.settings.vehicles * limits.mean(axis=-1))
