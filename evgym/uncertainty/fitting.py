"""Fit the generator to a table of real prices."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from evgym.arrays import Floats, Ints
from evgym.data.tables import DEPLOYED, ENERGY, HOUR, PriceTable
from evgym.errors import InputError, notice
from evgym.uncertainty.dependence import fit_factors, fit_scarcity
from evgym.uncertainty.deployment import HOURS_PER_YEAR, Deployment
from evgym.uncertainty.generator import Generator
from evgym.uncertainty.prices import PRODUCTS, SEASONS, Calendar, PriceModel, Product
from evgym.uncertainty.split import Split, SplitDates, split_span
from evgym.uncertainty.statistics import rank_correlation

MIN_DAYS = 14
MIN_DAYS_PER_SEASON = 28
_HOURS_FOR_SHARES = 48

# Dense in the tails, where spikes and negative prices make much of the mean.
_LEVELS = (0, 0.005, 0.015, 0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.78, 0.87, 0.93, 0.96, 0.98, 0.99, 0.996, 1)


def fit_generator(table: PriceTable, base: Generator | None = None) -> Generator:
    """`base`, with the table's products, currency and clock. Gaps are left out, never filled."""
    base = base or Generator()
    fitted = {"prices": _fit_prices(table), "deployment": _fit_deployment(table.columns, base.deployment)}
    return base.model_copy(update=fitted)


def rows_in_split(table: PriceTable, split: Split, dates: SplitDates | None) -> PriceTable:
    """The hours of one split.

    An environment splits the hours in which it has all that it trades. The span here starts and ends no
    later than any such, so `train` holds no hour that an environment keeps for validation or test.
    """
    if split == "all":
        return table
    local = table.time + table.offset
    whole = np.isfinite([table.columns[name] for name in _products(table)]).all(axis=0)
    if not whole.any():
        names = ", ".join(_products(table))
        raise InputError(f"No hour has all of {names}. Give price files that cover the same period.")
    first, end = split_span(local[0], local[whole][-1] + HOUR, split, dates)
    rows = (local >= first) & (local < end)
    if not rows.any():
        raise InputError(f"No price falls in the {split} split. Choose split_dates within the prices.")
    columns = {name: values[rows] for name, values in table.columns.items()}
    return replace(table, time=table.time[rows], offset=table.offset[rows], columns=columns)


def _products(table: PriceTable) -> list[str]:
    if not table.columns.keys() & set(ENERGY):
        raise InputError(
            f"A world needs energy_da or energy_rt, and the prices have only {', '.join(table.columns)}. "
            "Add a file with energy prices."
        )
    return [name for name in PRODUCTS if name in table.columns]


def _fit_prices(table: PriceTable) -> PriceModel:
    names = _products(table)
    calendar = Calendar.at(table.time + table.offset)
    parts, scores = zip(*(_fit_product(name, table.columns[name], calendar) for name in names), strict=True)
    factors, loadings = fit_factors(np.array(scores))
    model = PriceModel(
        currency=table.currency,
        utc_offset_hours=int(table.offset.min()) / HOUR,
        levels=_LEVELS,
        factors=factors,
        products=tuple(
            Product.parse(part | {"loadings": row})
            for part, row in zip(parts, loadings.round(3).tolist(), strict=True)
        ),
    )
    return fit_scarcity(model, np.array([table.columns[name] for name in names]))


def _fit_product(name: str, price: Floats, calendar: Calendar) -> tuple[dict[str, object], Floats]:
    """A product's tables, and the normal scores that they leave unexplained."""
    cells = _cells(name, price, calendar)
    score = np.full(len(price), np.nan)
    for rows in cells:
        score[rows] = ndtri((rankdata(price[rows]) - 0.5) / len(rows))
    month = _means(score, calendar.month, 12) if len(cells) > 24 else np.zeros(12)
    score -= month[calendar.month]
    on_weekends, on_weekdays = _means(score, calendar.hour + 24 * ~calendar.weekend, 48).reshape(2, 24)
    weekend = on_weekends - on_weekdays
    score -= weekend[calendar.hour] * calendar.weekend + on_weekdays[calendar.hour]
    part: dict[str, object] = {
        "name": name,
        "quantiles": [_quantiles(price[rows]).round(2).tolist() for rows in cells],
        "month": month.round(3).tolist(),
        "weekend": weekend.round(3).tolist(),
    }
    return part, score


def _cells(name: str, price: Floats, calendar: Calendar) -> list[Ints]:
    """The rows with a price in each hour of the day: by season, where every season has enough."""
    by_season, by_hour = (
        [rows[np.isfinite(price[rows])] for rows in calendar.cells(n)] for n in (SEASONS, 1)
    )
    if min(map(len, by_season)) >= MIN_DAYS_PER_SEASON:
        return by_season
    days = [len(rows) for rows in by_hour]
    if min(days) < MIN_DAYS:
        raise InputError(
            f"Too little history to fit {name}: the hour from {np.argmin(days):02d}:00 has a price on "
            f"{min(days)} days, and every hour needs {MIN_DAYS}. Give a longer file, or leave {name} out."
        )
    notice(
        f"The fitted world has no seasons where a product has under {MIN_DAYS_PER_SEASON} days in one of "
        "the four: all its months are like the days given."
    )
    return by_hour


def _means(values: Floats, group: Ints, groups: int) -> Floats:
    """Each group's mean, drawn towards zero where it has only a few values."""
    known = np.isfinite(values)
    return np.bincount(group[known], values[known], groups) / (np.bincount(group[known], None, groups) + 2)


def _quantiles(sample: Floats) -> Floats:
    """Quantiles at the levels, such that the line through them has exactly the sample's mean.

    Each is the sample's quantile function averaged under the level's tent. The tents sum to one, so the
    mean is kept; plain quantiles would miss it by much wherever a few spikes dominate.
    """
    edges = np.union1d(np.linspace(0, 1, len(sample) + 1), _LEVELS)
    middle = (edges[:-1] + edges[1:]) / 2
    value = np.sort(sample)[np.minimum(middle * len(sample), len(sample) - 1).astype(int)]
    tents = np.array([np.interp(middle, _LEVELS, peak) for peak in np.eye(len(_LEVELS))]) * np.diff(edges)
    return np.maximum.accumulate(tents @ value / tents.sum(axis=1))


def _fit_deployment(columns: dict[str, Floats], base: Deployment) -> Deployment:
    """`base`, changed for each called share of which the table has enough hours."""
    shares = {
        name.removesuffix("_deployed"): share
        for name, share in columns.items()
        if name in DEPLOYED and np.isfinite(share).sum() >= _HOURS_FOR_SHARES
    }
    if short := [n for n in DEPLOYED if n in columns and n.removesuffix("_deployed") not in shares]:
        notice(f"{', '.join(short)}: under {_HOURS_FOR_SHARES} hours, so these calls are not fitted.")
    values: dict[str, float] = {}
    for name in shares.keys() - {"spin"}:
        mean = float(np.nanmean(shares[name]).clip(0.001, 0.999))
        values[f"{name}_mean"] = mean
        widest = 0.95 * np.sqrt(mean * (1 - mean))
        values[f"{name}_sd"] = float(np.nanstd(shares[name]).clip(0.001, widest))
    if shares.keys() >= {"reg_up", "reg_down"}:
        spearman = rank_correlation(shares["reg_up"], shares["reg_down"])
        if np.isfinite(spearman):
            values["correlation"] = 2 * np.sin(np.pi * spearman / 6)
    if "spin" in shares:
        calls = shares["spin"][shares["spin"] > 0]
        values["spin_calls_per_year"] = HOURS_PER_YEAR * len(calls) / np.isfinite(shares["spin"]).sum()
        if len(calls):
            values["spin_call_minutes"] = max(60 * calls.mean(), 0.001)
    return Deployment.parse(base.model_dump() | {name: round(float(x), 4) for name, x in values.items()})
