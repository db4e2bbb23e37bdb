"""Who drives what, and when they plug in: the `fleet` setting and its presets."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from evgym.errors import unknown
from evgym.settings import Settings, Share

Hour = Annotated[float, Field(ge=0, le=24)]


class Model(Settings):
    name: str = ""
    share: PositiveFloat
    """Relative to the other models'."""
    battery_kwh: PositiveFloat
    max_kw: PositiveFloat
    """The on-board charger."""


class Habit(Settings):
    """One kind of stay. Times are normal, and the distance driven since the last charge is lognormal."""

    weekday_share: Share
    """The chance that a vehicle makes this stay on a weekday. What the habits leave over stays away."""
    weekend_share: Share
    arrival_hour: Hour
    arrival_sd_hours: NonNegativeFloat
    departure_hour: Annotated[float, Field(ge=0, le=48)]
    """On the local clock. One that is not after `arrival_hour` falls on the next day."""
    departure_sd_hours: NonNegativeFloat
    correlation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """Between arrival and departure."""
    distance_km: NonNegativeFloat
    distance_sd_km: NonNegativeFloat


class Trip(Settings):
    """An hour away in the course of a stay, known in advance."""

    hour: Hour
    sd_hours: NonNegativeFloat
    distance_km: NonNegativeFloat
    distance_sd_km: NonNegativeFloat


class Fleet(Settings):
    """Given as a preset's name, or as a table of changes to the preset named by `base` (home by default)."""

    models: Annotated[tuple[Model, ...], Field(min_length=1)]
    habits: Annotated[tuple[Habit, ...], Field(min_length=1)]
    trips: Annotated[tuple[Trip, ...], Field(max_length=2)]
    start_hour: Annotated[int, Field(ge=0, le=23)]
    """When few vehicles are plugged in."""
    charger_kw: PositiveFloat
    """The charge point. It also serves for sessions without `max_kw`."""
    efficiency: Annotated[float, Field(gt=0, le=1)]
    kwh_per_km: PositiveFloat
    min_soc: Share
    """No vehicle arrives emptier."""
    target_soc: Share
    """What the owner wants at departure."""
    max_soc: Share
    """Where charging stops."""
    unplanned_departures: Share
    """The chance that a vehicle leaves for the day before the time that its owner gave."""

    @classmethod
    def preset(cls, name: str) -> Self:
        return cls.parse({"base": name})

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, values: Any) -> Any:
        values = {"base": values} if isinstance(values, str) else values
        if not isinstance(values, Mapping):
            return values
        changes = dict(values)
        base = changes.pop("base", "home")
        if not isinstance(base, str) or base not in PRESETS:
            raise unknown("fleet", base, PRESETS)
        return PRESETS[base] | changes

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.min_soc <= self.target_soc <= self.max_soc:
            raise ValueError("min_soc, target_soc and max_soc must not fall, in that order.")
        for name in ("weekday_share", "weekend_share"):
            if (total := sum(getattr(habit, name) for habit in self.habits)) > 1 + 1e-6:
                raise ValueError(f"the habits' {name} adds up to {total:g}. Keep it to 1 or less.")
        return self


def _models(*rows: tuple[str, float, float, float]) -> list[dict[str, Any]]:
    return [dict(zip(("name", "share", "battery_kwh", "max_kw"), row, strict=True)) for row in rows]


def _habit(
    shares: tuple[float, float],
    arrival: tuple[float, float],
    departure: tuple[float, float],
    distance: tuple[float, float],
) -> dict[str, float]:
    names = [name for name in Habit.model_fields if name != "correlation"]
    return dict(zip(names, (*shares, *arrival, *departure, *distance), strict=True))


_TODAY: dict[str, Any] = {
    # The ten most registered electric cars in the Netherlands, by per cent.
    "models": _models(
        ("Tesla Model 3", 23.7, 57.5, 11),
        ("Kia Niro", 12.0, 64.8, 11),
        ("Volkswagen ID.3", 10.4, 58, 11),
        ("Hyundai Kona", 9.2, 64, 11),
        ("Tesla Model Y", 8.4, 57.5, 11),
        ("Skoda Enyaq", 8.4, 58, 11),
        ("Peugeot 208", 7.3, 46.3, 7.4),
        ("Renault Zoe", 7.3, 52, 22),
        ("Volkswagen ID.4", 6.9, 77, 11),
        ("Volvo XC40", 6.5, 66, 11),
    ),
    "trips": [],
    "charger_kw": 11.0,
    "efficiency": 0.9,
    "kwh_per_km": 0.18,
    "min_soc": 0.1,
    "target_soc": 0.9,
    "max_soc": 0.9,
    "unplanned_departures": 0.0,
}

PRESETS: dict[str, dict[str, Any]] = {
    "home": _TODAY
    | {
        "start_hour": 12,
        "habits": [
            _habit(shares=(0.85, 0.25), arrival=(18, 2), departure=(7.5, 1.2), distance=(60, 40)),
            _habit(shares=(0.15, 0.75), arrival=(18.5, 3), departure=(10, 1.8), distance=(55, 45)),
        ],
    },
    "workplace": _TODAY
    | {
        "start_hour": 0,
        "habits": [_habit(shares=(1.0, 0.15), arrival=(8.3, 1.3), departure=(17, 1.6), distance=(60, 40))],
    },
    # Lotfi 2024: plugged in all day but for two trips, and back at the target by 06:00.
    "paper": _TODAY
    | {
        "models": _models(
            ("Nissan Leaf", 50, 24, 3.3), ("Tesla Model S", 30, 85, 10), ("Mitsubishi i-MiEV", 20, 16, 3.3)
        ),
        "start_hour": 6,
        "habits": [_habit(shares=(1.0, 1.0), arrival=(6, 0), departure=(6, 0), distance=(0, 0))],
        "trips": [
            {"hour": 8, "sd_hours": 1.5, "distance_km": 25, "distance_sd_km": 15},
            {"hour": 17.5, "sd_hours": 2, "distance_km": 25, "distance_sd_km": 15},
        ],
        "target_soc": 0.99,
        "max_soc": 1.0,
        "unplanned_departures": 0.1,
    },
}
