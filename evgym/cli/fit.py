import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from evgym.cli import options as o
from evgym.errors import InputError
from evgym.files import claim_file, write_atomically
from evgym.toml import to_toml

if TYPE_CHECKING:
    from evgym.data.tables import PriceTable, SessionTable
    from evgym.envs.world import FleetSettings

Statistics = dict[str, dict[str, float]]

# Three pairs of figures fit in 80 columns.
_PAIRS_PER_TABLE = 3


class _Fit(NamedTuple):
    settings: dict[str, Any]
    source: str
    real: Statistics
    fitted: Statistics


@o.with_settings
def command(
    settings: dict[str, Any],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Where to write the world, for --config.")
    ] = None,
    split: Annotated[
        str | None,
        typer.Option(
            metavar="all|train",
            help="The rows to fit; all by default. Choose train if you will score on the same files, "
            "so that their validation and test days stay unseen.",
        ),
    ] = None,
    overwrite: o.OverwriteFile = False,
    json: o.Json = False,
) -> None:
    """Fit a synthetic world to your prices and sessions, and print its statistics beside the real ones."""
    from evgym.data.options import DataSettings
    from evgym.envs.world import FleetSettings

    claim_file(out, overwrite)
    given = FleetSettings.parse({"split": "all"} | settings | ({"split": split} if split else {}))
    prices, sessions = given.price_table(), given.session_table()
    fits = {}
    if prices is not None:
        fits["prices"] = _fit_prices(prices, given)
    if sessions is not None:
        fits["sessions"] = _fit_sessions(sessions, given)
    if not fits:
        raise InputError("There is nothing to fit. Give --prices, --sessions or both.")

    if out is not None:
        # The files stay out of the world, as an environment would prefer them to the fit.
        world = given.model_dump(
            include=settings.keys() - {*DataSettings.model_fields, "split", "split_dates"}
        )
        notes = [f"Written by `evgym fit` from the split {given.split!r}. Use it with --config."]
        for fit in fits.values():
            world |= fit.settings
            notes.append(fit.source)
        write_atomically(out, "".join(f"# {note}\n" for note in notes) + "\n" + to_toml(world))

    if json:
        o.print_json({"split": given.split} | {kind: _paired(fit) for kind, fit in fits.items()})
    else:
        print("\n\n".join(table for fit in fits.values() for table in _tables(fit)))
    if out is None:
        o.tell("Nothing was written. Pass --out world.toml to keep this world.")
    else:
        o.tell(f"Wrote {out}. Use it with --config {out}.")
    if out is not None and given.split != "train":
        o.tell(
            "To score on these same files later, fit with --split train: that keeps their test days unseen."
        )


def _fit_prices(table: "PriceTable", given: "FleetSettings") -> _Fit:
    from evgym.uncertainty.fitting import fit_generator, rows_in_split
    from evgym.uncertainty.statistics import price_statistics

    table = rows_in_split(table, given.split, given.split_dates)
    generator = fit_generator(table, given.generator)
    unit = f" in {table.currency}/MWh" if table.currency else ""
    source = f"Prices{unit}, {_span(table.time + table.offset)}"
    real, fitted = price_statistics(table), price_statistics(generator.table())
    return _Fit({"generator": generator.model_dump()}, source, real, fitted)


def _fit_sessions(log: "SessionTable", given: "FleetSettings") -> _Fit:
    from evgym.fleet import generation, sessions
    from evgym.fleet.fitting import fit_fleet
    from evgym.fleet.source import Population
    from evgym.fleet.statistics import fleet_statistics

    chosen = sessions.in_split(log, given.split, given.split_dates)
    fleet = fit_fleet(log, chosen, given.fleet, given.start_hour)
    hour = fleet.start_hour
    real = fleet_statistics(Population(sessions.pool(log, chosen, given.fleet, hour)), hour)
    fitted = fleet_statistics(Population(generation.distributions(fleet, hour)), hour)
    span = _span((log.arrival + log.arrival_offset)[chosen])
    source = f"{chosen.sum():,} sessions, {span}, cut into days at {hour:02d}:00"
    return _Fit({"fleet": fleet.model_dump()}, source, real, fitted)


def _span(local_seconds: Any) -> str:
    first, last = local_seconds[[0, -1]].astype("datetime64[s]").astype("datetime64[D]")
    return f"{first} to {last}"


def _paired(fit: _Fit) -> dict[str, dict[str, dict[str, float | None]]]:
    """By series and statistic, for those that the real data can give."""
    return {
        series: {
            name: {
                "real": real,
                "fitted": fitted if math.isfinite(fitted := fit.fitted[series][name]) else None,
            }
            for name, real in statistics.items()
            if math.isfinite(real)
        }
        for series, statistics in fit.real.items()
    }


def _tables(fit: _Fit) -> list[str]:
    from evgym.evaluation.reports.tables import Table, as_text

    paired, tables = _paired(fit), []
    for first in range(0, len(paired), _PAIRS_PER_TABLE):
        group = list(paired)[first : first + _PAIRS_PER_TABLE]
        header = ["", *(title for series in group for title in (series, "fitted"))]
        rows = [
            [
                name,
                *(paired[series].get(name, {}).get(side) for series in group for side in ("real", "fitted")),
            ]
            for name in fit.real[group[0]]
            if any(name in paired[series] for series in group)
        ]
        tables.append(as_text(Table(f"{fit.source}: real beside fitted", header, rows)))
    return tables
