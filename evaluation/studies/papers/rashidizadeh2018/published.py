"""The paper's tables, in euros, kW and kWh."""

from typing import NamedTuple


class Row(NamedTuple):
    """Of Table 5. Tariffs are per MWh."""

    forward_kw: float
    pool_kwh: float
    charge_tariff: float
    discharge_tariff: float


ALPHA = 0.95
BETAS = (0, 0.5, 1, 5, 10, 15)

LEDGER_TITLES = ("charging revenue", "discharging cost", "forward cost", "pool cost")
TABLE_3 = (
    (128.792, 6.509, 52.391, 41.369),
    (128.792, 7.328, 51.892, 41.069),
    (119.553, 7.328, 46.902, 37.246),
    (110.043, 7.756, 41.663, 33.273),
    (100.262, 7.756, 36.674, 29.450),
    (85.589, 7.756, 29.189, 23.716),
)

# At β = 1 the paper prints 39 for the discharge tariff. Its share of 32% and its cost in Table 3 are those of 38.
BASE_CASE = (
    Row(34.650, 617.870, 79, 36),
    Row(34.320, 613.736, 79, 38),
    Row(31.020, 557.081, 80, 38),
    Row(27.555, 498.358, 81, 39),
    Row(24.255, 441.702, 82, 39),
    Row(19.305, 356.718, 84, 39),
)
FEWER_SELLERS = (
    Row(35.640, 630.270, 79, 36),
    Row(35.376, 626.963, 79, 38),
    Row(32.076, 570.307, 80, 38),
    Row(25.344, 455.342, 82, 39),
    Row(20.394, 370.359, 84, 39),
    Row(20.394, 370.359, 84, 39),
)
MORE_SELLERS = (
    Row(34.155, 611.670, 79, 36),
    Row(33.792, 607.123, 79, 38),
    Row(30.492, 550.467, 80, 38),
    Row(27.010, 491.538, 81, 39),
    Row(23.710, 434.882, 82, 39),
    Row(18.760, 349.898, 84, 39),
)

# From β = 0 to β = 15, in per cent.
PROFIT_FALL = 12.6
CVAR_RISE = 21.35
