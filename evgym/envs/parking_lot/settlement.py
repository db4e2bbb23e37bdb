"""An hour of the lot: energy moves, cars leave, and the books of equations (20) and (25) are kept."""

import numpy as np

from evgym.arrays import Floats, hot_kernel
from evgym.envs.parking_lot.settings import LotSettings, ParkingLotSettings
from evgym.fleet import stations as s
from evgym.fleet import traffic as t
from evgym.uncertainty import history as h

LEDGER = (
    *("energy_in", "energy_out", "reserve", "reserve_calls", "outage_fines"),
    *("owners_charging", "owners_v2g", "owners_extra", "degradation", "parking"),
)
METRICS = ("energy_kwh", "discharged_kwh", "called_kwh", "turned_away")

# `market[hour, COLUMN]`: prices per MWh, then the shares of the reserve that are called and delivered.
PRICE_IN, PRICE_OUT, PRICE_RESERVE, CALLED, DELIVERED = range(5)
MARKET_SIZE = 5

# `record[COLUMN]` of an hour, in kW.
G2V_IN, V2G_IN, OUT, RESERVE = range(4)
RECORD_SIZE = 4

# `terms[ENTRY]`, after the four contracts' charging prices.
V2G_PRICE, EXTRA, DEGRADATION, PARKING, EFFICIENCY, STATION_KW = range(4, 10)


def terms(settings: LotSettings) -> Floats:
    tariffs = settings.tariffs
    owners = tariffs.v2g_per_mwh, tariffs.extra_per_mwh, tariffs.degradation_per_mwh, tariffs.parking_per_hour
    return np.array([*tariffs.charging_per_mwh(), *owners, settings.efficiency, settings.station_kw])


def posted(upstream: Floats, settings: ParkingLotSettings) -> Floats:
    """The lot's market, [..., COLUMN], from a history's rows. Deliveries are the expected ones."""
    energy, called = upstream[..., h.ENERGY_DA] + settings.surcharge_per_mwh, upstream[..., h.SPIN_DEPLOYED]
    margin, reserve = settings.margin_per_mwh, (1 - settings.reserve_commission) * upstream[..., h.SPIN]
    return np.stack(
        [energy + margin, energy - margin, reserve, called, called * (1 - settings.outage_rate)], -1
    )


@hot_kernel
def settle(
    cars: Floats, bays: Floats, count: int, market: Floats, terms: Floats, record: Floats, ledger: Floats
) -> None:
    """Carry out the parked cars' POWER_KW and RESERVE_KW. Owners are billed as they leave."""
    efficiency, delivered = terms[EFFICIENCY], market[DELIVERED]
    g2v_in = v2g_in = out = reserve = charging = bought = spare = 0.0
    for k in range(count):
        power, held = bays[s.POWER_KW, k], bays[s.RESERVE_KW, k]
        bays[s.STORED_KWH, k] += s.gain_kwh(power, efficiency) - delivered / efficiency * held
        g2v_in += (1 - bays[s.V2G, k]) * max(power, 0.0)
        v2g_in += bays[s.V2G, k] * max(power, 0.0)
        out -= min(power, 0.0)
        reserve += held
    for leaver in range(s.list_leavers(bays, count)):
        place = np.uint32(bays[s.LEAVER, leaver])
        car = np.uint32(bays[s.CAR, place])
        gained = bays[s.STORED_KWH, place] - cars[car, t.ARRIVAL_KWH]
        charging += max(gained, 0.0) * terms[np.uint32(cars[car, t.CONTRACT])]
        bought -= min(gained, 0.0)
        spare += cars[car, t.SPARE_KWH]

    record[G2V_IN], record[V2G_IN], record[OUT], record[RESERVE] = g2v_in, v2g_in, out, reserve
    ledger[0] = -(g2v_in + v2g_in) * market[PRICE_IN] / 1000
    ledger[1] = out * market[PRICE_OUT] / 1000
    ledger[2] = reserve * market[PRICE_RESERVE] / 1000
    ledger[3] = reserve * market[CALLED] * market[PRICE_OUT] / 1000
    ledger[4] = -reserve * (market[CALLED] - delivered) * market[PRICE_OUT] / 1000
    ledger[5] = charging / 1000
    ledger[6] = -bought * terms[V2G_PRICE] / 1000
    ledger[7] = -spare * terms[EXTRA] / 1000
    ledger[8] = -(v2g_in + out + reserve * delivered) * terms[DEGRADATION] / 1000
    ledger[9] = count * terms[PARKING]
