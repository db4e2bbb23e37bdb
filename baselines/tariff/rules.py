"""Tariff's rules."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from evgym.arrays import Floats
from evgym.baselines.base import Baseline
from evgym.baselines.fitting import Fitted, play_out, restart
from evgym.baselines.tariff.foresight import candidates, profits
from evgym.envs.simulation import Simulation
from evgym.envs.tariff import months as m
from evgym.envs.tariff.simulation import Known, Tariff


class Rule(Baseline):
    """Keeps today's contract: the tariffs in the settings."""

    kind = "rule"

    def act(self, known: Known) -> Floats:
        charge, discharge, reserve = known.settings.terms()[:3]
        return m.encode(charge, discharge - charge / known.rules[m.ROUND_TRIP], reserve)


class Heuristic(Fitted):
    """Gives owners just enough to steer its fleet to a fitted size, and less in the last months."""

    candidates = {  # noqa: RUF012
        "log_share": np.arange(-6, 0, 0.4).tolist(),
        "multiple": (1.0, 2.0, 0.6, 0.3, 0.0, -0.5),
        "harvest": (0.0, 0.5, 1.5),
        "gain": (0.0, 1.0, 3.0),
    }
    fit_episodes, fit_sweeps = 6, 1

    @classmethod
    def fit(cls, given: Mapping[str, Any], training: Simulation) -> dict[str, Any]:
        """The best value of each parameter depends on the others, so a simplex search refines the candidates."""

        def loss(values: Floats) -> float:
            restart(training)
            options = SimpleNamespace(**dict(zip(cls.candidates, values, strict=True)))
            return -float(cls.profits(options, training).mean())

        start = np.array(list(super().fit(given, training).values()))
        simplex = start + np.vstack([np.zeros(4), np.diag([0.2, -0.2, 0.3, 0.5])])
        best = minimize(loss, start, method="Nelder-Mead", options={"initial_simplex": simplex, "maxfev": 70})
        return dict(zip(cls.candidates, best.x.tolist(), strict=True))

    def begin(self, known: Known) -> None:
        self._menu = candidates(known.table, 2)

    def act(self, known: Known) -> Floats:
        return self.actions(known, np.array([known.customers]), np.array([known.offer]))[0]

    def actions(self, known: Known, customers: Floats, offers: Floats) -> Floats:
        """[episode, entry], for episodes in the same month."""
        options, year = self.options, known.step // 12
        enough = np.exp(options.log_share) * known.totals[-1]
        aim = (enough * (enough / customers) ** options.gain / known.totals[year]).clip(1e-9, 1 - 1e-9)
        # (46), solved for the multiple of the offer at which the fleet would settle there.
        steering = 1 + np.log(aim / (1 - aim)) / (2 * known.rules[m.SENSITIVITY])
        later = 12 * len(known.totals) - known.step - 1
        harvest = options.harvest / later if later else np.inf
        return cheapest(
            known, self._menu, customers, offers * (np.minimum(options.multiple, steering) - harvest)
        )

    @classmethod
    def profits(cls, options: Any, training: Simulation) -> Floats:
        assert isinstance(training, Tariff)
        player = cls(options, training.known(0))
        return play_out(
            training,
            lambda step: player.actions(
                training.known(0), training.customers, training.offers[:, step // 12]
            ),
        )


def cheapest(known: Known, menu: Floats, customers: Floats, wanted: Floats) -> Floats:
    """For each fleet size, the tariffs that give an owner the wanted yearly profit and keep the most.

    `menu` has the other two tariffs with free charging, and then with the dearest. Money is linear in between.
    """
    count = len(customers)
    outcomes = known.play(np.tile(menu, (count, 1)), customers.repeat(len(menu)), known.offer, 0)
    free, dear = outcomes.reshape(count, 2, -1, m.OUTCOME_SIZE).swapaxes(0, 1)
    spare = free[..., m.OWNER_PROFIT] - wanted[:, None]
    share = (spare / np.maximum((free - dear)[..., m.OWNER_PROFIT], 1e-9)).clip(0, 1)
    kept = profits(free) + share * profits(dear - free)
    best = np.where(spare >= np.minimum(spare.max(axis=1, keepdims=True), 0), kept, -np.inf).argmax(axis=1)
    actions = menu[best]
    actions[:, 0] = 2 * np.sqrt(share[np.arange(count), best]) - 1
    return actions
