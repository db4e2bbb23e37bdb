"""V2G's profit with the credit for an offer given at once, and the spikes taken out."""

import numpy as np

from evgym.arrays import Floats, Ints, kernel
from evgym.envs.v2g import settlement as s
from evgym.envs.v2g.simulation import V2G
from evgym.fleet.model import MODEL_VEHICLES
from evgym.fleet.vehicles import HOURS

# Per MWh. A real-time spread counts up to the day-ahead price plus this.
_WIDEST_SPREAD = 20.0


def reward(simulation: V2G) -> Floats:
    """An offer earns what the model fleet would on the forecast, and its delivery the difference from that.

    Both are relative to the price level, or one spike would outweigh a year of ordinary days. Where the fleet's
    energy is fixed, its margin at the day's average price is left out, as no action changes it.
    """
    settings = simulation.settings
    fixed_energy = settings.sessions is not None or settings.fleet.target_soc == settings.fleet.max_soc
    profit = np.empty(simulation.size)
    _shaped(
        *(simulation.clock, simulation.records, simulation.model_records, simulation.markets),
        *(simulation.forecasts, simulation.plugged, simulation.weekend, simulation.levels),
        *simulation.terms,
        *(simulation.rules.efficiency**2, fixed_energy, settings.vehicles, profit),
    )
    return 50 * profit


@kernel
def _shaped(
    clock: Ints,
    records: Floats,
    model_records: Floats,
    markets: Floats,
    forecasts: Floats,
    plugged: Floats,
    weekend: Ints,
    levels: Floats,
    charge_tariff: float,
    discharge_tariff: float,
    reserve_tariff: float,
    penalty_ratio: float,
    degradation: float,
    round_trip: float,
    fixed_energy: bool,
    vehicles: int,
    profit: Floats,
) -> None:
    terms = s.Terms(charge_tariff, discharge_tariff, reserve_tariff, penalty_ratio, degradation)
    ledger, market = np.empty(len(s.LEDGER)), np.empty(s.MARKET_SIZE)
    for m in range(len(clock)):
        delivering, hour = divmod(clock[m] - 1, HOURS)
        spread = markets[m, hour, s.REAL_TIME] - markets[m, hour, s.DAY_AHEAD]
        profit[m] = 0.0
        for real in range(delivering + 1):
            record, day = (records[m, hour], markets[m]) if real else (model_records[m, hour], forecasts[m])
            for column in range(s.MARKET_SIZE):
                market[column] = day[hour, column]
            widest = _WIDEST_SPREAD + abs(market[s.DAY_AHEAD])
            market[s.REAL_TIME] = market[s.DAY_AHEAD] + min(max(spread, -widest), widest)
            s.settle(record, market, terms, ledger)
            money = margin = weight = 0.0
            for part in ledger:
                money += part
            if fixed_energy:
                for t in range(HOURS):
                    margin += plugged[weekend[m], t] * (charge_tariff - day[t, s.DAY_AHEAD])
                    weight += plugged[weekend[m], t]
                gained_mwh = (record[s.CHARGED] - record[s.DISCHARGED] / round_trip) / 1000
                money -= gained_mwh * margin / max(weight, 1e-12)
            profit[m] = money / (vehicles if real else MODEL_VEHICLES) / levels[real, m] - profit[m]
