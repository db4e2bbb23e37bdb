"""An action, and the tariffs and contracts that it stands for."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evgym.arrays import Floats, hot_kernel
from evgym.envs.entries import Entry, positions
from evgym.envs.retail.settings import RetailSettings
from evgym.envs.retail.state import CHARGE, DISCHARGE, TARIFF, Terms
from evgym.markets.forwards import SIZE_KW
from evgym.markets.quota import action_of, step_of

_TARIFFS = (
    Entry("charge_tariff", "The step of the charge curve. The steps share [-1, 1] evenly, cheapest first."),
    Entry("discharge_tariff", "The same for the discharge curve"),
)
_CONTRACTS = Entry(
    "contracts",
    "Of each, from nothing (0 and below) to all of its blocks (1), cheapest first. Read at the first step only.",
)
AT = positions((*_TARIFFS, _CONTRACTS))


def entries(settings: RetailSettings) -> tuple[Entry, ...]:
    return (*_TARIFFS, _CONTRACTS._replace(count=len(settings.contracts)))


def physical_entries(settings: RetailSettings) -> tuple[Entry, ...]:
    return (
        Entry("charge_per_mwh", "The charge curve's step with the nearest tariff is posted."),
        Entry("discharge_per_mwh", "The same for the discharge curve"),
        Entry(
            "contracts_mw",
            "The power of each contract, up to its size. Read at the first step only.",
            count=len(settings.contracts),
        ),
    )


@hot_kernel
def decode_tariffs(action: Floats, charge: Floats, discharge: Floats, posted: Any) -> None:
    posted[CHARGE] = step_of(action[AT.charge_tariff], len(charge))
    posted[DISCHARGE] = step_of(action[AT.discharge_tariff], len(discharge))


@hot_kernel
def decode_power(action: Floats, contract: int, blocks: Floats) -> float:
    size_kw = 0.0
    for block in range(len(blocks)):
        size_kw += blocks[block, SIZE_KW]
    return max(action[AT.contracts + contract], 0.0) * size_kw


def encode(terms: Terms, steps: ArrayLike, signed_kw: ArrayLike) -> Floats:
    sizes_kw = terms.blocks[..., SIZE_KW].sum(axis=-1)
    tariffs = action_of(np.asarray(steps), np.array([terms.charge.shape[-2], terms.discharge.shape[-2]]))
    return np.concatenate([tariffs, np.asarray(signed_kw) / np.where(sizes_kw > 0, sizes_kw, 1.0)], axis=-1)


def physical_bounds(settings: RetailSettings, highest_price: float, peak_kw: float) -> tuple[Floats, Floats]:
    index = np.array(max(highest_price, settings.min_index_per_mwh))
    high = [curve.prices(index).max() for curve in (settings.charge_curve, settings.discharge_curve)]
    high += [c.blocks(np.array(peak_kw), index)[:, SIZE_KW].sum() / 1000 for c in settings.contracts]
    return np.zeros(len(high)), np.array(high)


def from_physical(terms: Terms, values: Floats) -> Floats:
    posted = zip((terms.charge, terms.discharge), values[: AT.contracts], strict=True)
    steps = [np.abs(curve[:, TARIFF] - tariff).argmin() for curve, tariff in posted]
    return encode(terms, steps, 1000 * values[AT.contracts :].clip(0)).clip(-1, 1)
