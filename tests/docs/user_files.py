"""Made-up files under the names that the docs give to a user's own."""

from pathlib import Path

import numpy as np
import pandas as pd

DAYS = 120
_TYPICAL = {"energy_da": 35, "energy_rt": 35, "reg_up": 6, "reg_down": 4, "spin": 3, "non_spin": 2}


def prices() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    time = pd.date_range("2024-04-01", periods=24 * DAYS, freq="h", tz="America/Chicago")
    shape = 0.5 * np.cos((time.hour.to_numpy() - 18) * np.pi / 12) + rng.normal(0, 0.2, DAYS).repeat(24)
    columns = {name: level * rng.lognormal(shape, 0.15).round(2) for name, level in _TYPICAL.items()}
    return pd.DataFrame({"time": time, **columns}).round(dict.fromkeys(columns, 2))


def sessions() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-04-01", periods=DAYS, tz="America/Chicago").repeat(6)
    arrival = days + pd.to_timedelta(rng.normal(18 * 60, 90, len(days)).round(), unit="min")
    departure = arrival + pd.to_timedelta(rng.normal(13 * 60, 60, len(days)).round(), unit="min")
    energy = rng.uniform(4, 25, len(days)).round(2)
    return pd.DataFrame({"arrival": arrival, "departure": departure, "energy_kwh": energy})


def sessions_as_text() -> pd.DataFrame:
    return sessions().astype({"arrival": str, "departure": str})


def sessions_without_a_zone() -> pd.DataFrame:
    table = sessions()
    start, end = (table[name].dt.tz_localize(None) for name in ("arrival", "departure"))
    return pd.DataFrame({"Start time": start, "End time": end, "Energy (kWh)": table.energy_kwh})


def _as_ercot(table: pd.DataFrame, columns: dict[str, object]) -> pd.DataFrame:
    stamps = {
        "Delivery Date": table.time.dt.strftime("%m/%d/%Y"),
        "Hour Ending": (table.time.dt.hour + 1).map("{:02}:00".format),
        "Repeated Hour Flag": "N",
    }
    return pd.DataFrame(stamps | columns)


def ercot_capacity() -> pd.DataFrame:
    table = prices()
    products = {"REGDN": table.reg_down, "REGUP": table.reg_up, "RRS": table.spin, "NSPIN": table.non_spin}
    return _as_ercot(table, products)


def ercot_energy() -> pd.DataFrame:
    table = prices()
    return pd.concat(
        _as_ercot(table, {"Settlement Point": hub, "Settlement Point Price": table.energy_da + premium})
        for premium, hub in enumerate(["HB_HOUSTON", "HB_NORTH"])
    )


TABLES = {
    "prices.csv": prices,
    "my_prices.csv": prices,
    "ercot.csv": prices,
    "ercot_hourly_2022-2024.csv": prices,
    "DAMASMCPC_2024.csv": ercot_capacity,
    "DAMLZHBSPP_2024.xlsx": ercot_energy,
    "chargers.csv": sessions,
    "my_chargers.csv": sessions,
    "my_chargers.xlsx": sessions_as_text,
    "export.xlsx": sessions_without_a_zone,
}


def provide(code: str, folder: Path) -> None:
    """Write the files that the code names."""
    for name, make in TABLES.items():
        if name in code:
            table = make()
            (table.to_excel if name.endswith(".xlsx") else table.to_csv)(folder / name, index=False)
