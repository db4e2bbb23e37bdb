"""V2G's fitted rules. They read the observation."""

from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.fitting import FeedbackRule, Observed, TimerOptions, timer_is_on
from evgym.envs.entries import names_of
from evgym.envs.v2g.actions import END, NONE, SIZE
from evgym.envs.v2g.observation import ENTRIES
from evgym.fleet.vehicles import HOURS
from evgym.markets.calls import mean_share

_NAMES = names_of(ENTRIES)
# A purchase under this share of what the fleet could take is not worth giving up the hour's sale for.
_IDLE = 0.1


class Timer(FeedbackRule):
    """Charges from a fixed hour, buys that load a day ahead, and sells nothing."""

    options_class = TimerOptions
    candidates = {"hour": range(HOURS)}  # noqa: RUF012

    @classmethod
    def fit_settings(cls, settings: Any) -> dict[str, Any]:
        return {"control": "fleet", "vehicles": min(settings.vehicles, 200)}

    @classmethod
    def actions(cls, options: Any, seen: Observed) -> Floats:
        assert seen.clock is not None
        on = timer_is_on(seen.clock, options.hour)[:, seen.step % HOURS]
        if seen.step < HOURS:
            return _action(seen, np.where(on, -END, 0.0), -1.0, -1.0, 0.0)
        rest = seen.observations[:, _NAMES.index("delivery_range/rest")]
        return _action(seen, np.where(on, -1.0, rest.clip(max=0)), 0.0, 0.0, 0.0)


class Heuristic(FeedbackRule):
    """Charges in the cheapest hours, sells its headroom as the better reserve, and energy where that pays more."""

    candidates = {  # noqa: RUF012
        "patience_hours": (1.5, 0.5, 1.0, 2.0, 3.0, 5.0),
        "reserve_share": (0.95, 1.0, 0.9, 0.8, 0.6),
        "sale_share": (0.5, 0.0, 0.25, 1.0),
        "markup": (0.0, 0.15, 0.3, 0.6),
        "replanning": (0.0, 0.3, 0.6, 1.0),
    }
    fit_settings = Timer.fit_settings

    @classmethod
    def actions(cls, options: Any, seen: Observed) -> Floats:
        entry, terms = dict(zip(_NAMES, seen.observations.T.astype(np.float64), strict=False)), seen.settings
        # Energy is in hours of the fleet's full power, and money is per MWh.
        need, cheaper_hours = _unsquashed(entry["fleet/needed"]), _unsquashed(entry["later_hours/cheaper"])
        scale = 10 * np.exp(entry["price_scale/size"])
        margin = scale * _unsquashed(entry["reserve_margin/now"])
        # The share of the need to take now: all of it in the cheapest hour that is left.
        urgency = np.exp(-((cheaper_hours / options.patience_hours) ** 2))

        if seen.step < HOURS:
            least, rest = entry["offer_range/least"] ** 3, entry["offer_range/rest"] ** 3
            buy = ((urgency * need + rest) / np.maximum(rest - least, 1e-9)).clip(0, 1)
            # A call discharges, and so earns what a sale would: on most days, a loss.
            sale_margin = _unsoftened(entry["break_even/price"], 20.0)
            lead, even = _unsoftened(entry["spin_lead/now"], 1.0), entry["break_even/limit_price"]
            spin = margin + lead.clip(max=0) + sale_margin * mean_share(terms.spin_calls_per_day)
            non_spin = margin - lead.clip(0) + sale_margin * mean_share(terms.non_spin_calls_per_day)
            best = np.maximum(spin, non_spin)
            sell = (buy < _IDLE) & ((best <= 0) | (sale_margin > best)) & (options.sale_share > 0)
            return _action(
                seen,
                END * np.where(sell, np.sqrt(options.sale_share), -np.sqrt(buy)),
                np.where(sell, even + options.markup * (1 - even), -1.0),
                np.where(best > 0, NONE * np.cbrt(options.reserve_share - 1), -1.0),
                np.where(spin >= non_spin, -1.0, 1.0),
            )

        # A delivery is a move from the position.
        position, extra = entry["sold/position"], _unsoftened(entry["cost_over_recharge"], scale / 2)
        rest, spare, surplus = (
            2 * entry[k] ** 3 for k in ("delivery_range/rest", "sold/spare", "sold/surplus")
        )
        move = urgency * surplus.clip(max=0)
        afresh = np.minimum(-urgency * need - position, rest)
        move = np.where(position > 0, move, np.minimum(move + options.replanning * (afresh - move), rest))
        # More charging backs reserve that would be fined, but may cost more now than later.
        backing = (entry["sold/reserve"] > 0) & ((1 + terms.penalty_ratio) * margin > extra)
        return _action(seen, np.cbrt(np.where(backing, np.minimum(move, spare), move) / 2), 0.0, 0.0, 0.0)


def _action(seen: Observed, *entries: Floats | float) -> Floats:
    """Without wishes: the dispatcher shares out the power."""
    wishes = seen.settings.vehicles * (seen.settings.control == "vehicle")
    action = np.zeros((len(seen.observations), SIZE + wishes))
    for k, entry in enumerate(entries):
        action[:, k] = entry
    return action


def _unsquashed(entry: Floats) -> Floats:
    return entry * (np.abs(entry) + np.sqrt(entry**2 + 4)) / 2


def _unsoftened(entry: Floats, width: Floats | float) -> Floats:
    """The margin behind a softened sign."""
    return width * entry / np.maximum(1 - np.abs(entry), 1e-7)
