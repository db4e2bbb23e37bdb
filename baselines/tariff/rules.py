"""Tariff's rules."""

from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from evgym.arrays import Floats, kernel
from evgym.baselines.base import Baseline
from evgym.baselines.fitting import Fitted, restart
from evgym.envs.simulation import Simulation
from evgym.envs.tariff.actions import encode, from_physical
from evgym.envs.tariff.dynamics import replay, settle
from evgym.envs.tariff.settings import MAX_CHARGE, MAX_PREMIUM, MAX_RESERVE
from evgym.envs.tariff.state import Known

_HALVINGS = 8
_SEARCH = {"popsize": 5, "maxiter": 45, "tol": 0, "polish": False}


class Rule(Baseline):
    """Keeps today's contract: the tariffs in the settings."""

    kind = "rule"

    def act(self, known: Known) -> Floats:
        return from_physical(np.array(known.settings.terms()[:3]), known.terms.round_trip)


class Heuristic(Fitted):
    """Gives owners just enough to steer its fleet to a fitted size, and less in the last months."""

    # Here, the least and the most of each.
    candidates = {  # noqa: RUF012
        "log_share": (-7.0, 0.0),  # Of the last year's electric vehicles: the size that it aims at.
        "growth": (0.0, 1.5),  # How closely that size follows the area's, as an elasticity.
        "gain": (0.0, 8.0),  # How hard it steers.
        "ceiling": (-0.5, 2.0),  # On an owner's profit, as a multiple of the rivals' first offer.
        "log_worth": (0.0, 3.0),  # The most that it gives up for one more dollar of the owners'.
        "harvest": (-0.5, 1.5),  # The cut with one more month to go, as a multiple of the offer.
    }
    fit_episodes = 6

    @classmethod
    def fit(cls, given: Mapping[str, Any], training: Simulation) -> dict[str, Any]:
        """The best value of each parameter depends on the others, so whole sets of them compete."""
        restart(training)
        known = training.known(0)
        paths = np.array([training.future(member).offers for member in training.everyone])

        def losses(sets: Floats) -> Floats:
            options = SimpleNamespace(
                **dict(zip(cls.candidates, sets.repeat(len(paths), axis=1), strict=True))
            )
            offers = np.tile(paths.T, sets.shape[1])
            customers, earned = np.full(offers.shape[1], known.customers), np.zeros(offers.shape[1])
            for step in range(training.steps):
                actions = steer(options, replace(known, month=step), customers, offers[step // 12])
                outcomes = replay(known, actions, customers, offers[step // 12], step // 12)
                customers, earned = outcomes["customers"].copy(), earned + outcomes["profit"]
            return -earned.reshape(-1, len(paths)).mean(axis=1)

        bounds = list(cls.candidates.values())
        best = differential_evolution(losses, bounds, seed=0, vectorized=True, updating="deferred", **_SEARCH)
        return dict(zip(cls.candidates, best.x.tolist(), strict=True))

    def act(self, known: Known) -> Floats:
        return steer(self.options, known, np.array([known.customers]), np.array([known.offer]))[0]


def steer(options: Any, known: Known, customers: Floats, offers: Floats) -> Floats:
    """The heuristic's actions [episode, entry], for episodes in the same month."""
    total, last = known.totals[known.month // 12], known.totals[-1]
    enough = np.exp(options.log_share) * last * (total / last) ** options.growth
    aim = (enough * (enough / customers) ** options.gain / total).clip(1e-9, 1 - 1e-9)
    # (46), solved for the owner's profit at which the fleet would settle there.
    steering = offers * (1 + np.log(aim / (1 - aim)) / (2 * known.terms.sensitivity))
    later = 12 * len(known.totals) - known.month - 1
    cut = offers * options.harvest / later if later else np.inf
    wanted = np.minimum(options.ceiling * known.settings.rival_offer, steering) - cut
    worth = np.full(len(customers), np.exp(options.log_worth))
    return encode(*cheapest(customers, wanted, worth, tuple(known.table), known.terms))


@kernel
def cheapest(customers: Floats, wanted: Floats, worth: Floats, table: Any, terms: Any) -> Floats:
    """[tariff, row]: those that give an owner the wanted yearly profit, and keep the most.

    Each dollar by which the owners fall short counts as a loss of `worth` dollars.

    It tries the solved reserve tariffs, and then ever smaller steps from the best, with both ends of the premium.
    Money is linear in the charging tariff, which takes what is to spare.
    """
    _, reserve_tariffs, _ = table
    out, solved = np.empty((3, len(customers))), len(reserve_tariffs)
    for row, size in enumerate(customers):
        best, chosen = -np.inf, (0.0, 0.0, 0.0)
        for k in range(solved + 2 * _HALVINGS):
            step = (1 if k % 2 else -1) * reserve_tariffs[1] / (2 << max(k - solved, 0) // 2)
            reserve = min(max(reserve_tariffs[k] if k < solved else chosen[-1] + step, 0.0), MAX_RESERVE)
            for premium in (0.0, MAX_PREMIUM):
                ledger, free = settle((0.0, premium, reserve), size, table, terms)
                _, dear = settle((MAX_CHARGE, premium, reserve), size, table, terms)
                share = min(max((free - wanted[row]) / max(free - dear, 1e-9), 0.0), 1.0)
                short = max(wanted[row] - free, 0.0)
                kept = sum(ledger) + (share * (free - dear) - worth[row] * short) * size / 12
                if kept > best:
                    best, chosen = kept, (share * MAX_CHARGE, premium, reserve)
        out[0, row], out[1, row], out[2, row] = chosen
    return out
