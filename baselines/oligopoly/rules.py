"""Oligopoly's fitted rule."""

from typing import Any

import numpy as np

from evgym.baselines.fitting import Fitted
from evgym.baselines.oligopoly.bidding import reserve_cost
from evgym.baselines.oligopoly.policies import Trader
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.power_system import SAMPLE
from evgym.envs.oligopoly.state import Known
from evgym.envs.v2g import state as s
from evgym.envs.v2g.dynamics import replay
from evgym.fleet.vehicles import HOURS


class Heuristic(Fitted, Trader):
    """Charges early, and offers its headroom as reserve under the forecast price, up to a share of the demand."""

    candidates = {  # noqa: RUF012
        "evenness": (0.0, 0.5, 1.0),
        "ask": (0.6, 0.3, 0.8),
        "market_share": (0.9, 0.65, 0.8, 1.0),
        "headroom_share": (0.98, 0.85),
    }
    fit_episodes = 8
    fit_sweeps = 1
    # Buying back a call's energy all at once would lift the real-time price.
    catch_up = 0.5

    @classmethod
    def fit_settings(cls, settings: Any) -> dict[str, Any]:
        return {"commitment": "fast", "control": "fleet"}

    def begin(self, known: Known) -> None:
        system, options, forecast = known._system, self.options, known._system.forecast()
        # Charging on arrival backs reserve in the hours when few are plugged in, but a large fleet must spread it.
        early, plugged = system.on_arrival[known.weekend], system.plugged[known.weekend]
        load = early + options.evenness * (early.sum() * plugged / max(plugged.sum(), 1e-9) - early)
        sample, rules = system.source.expected.scenarios(1, SAMPLE, known.weekend), system.settings.rules()
        deliveries = np.outer(-load * SAMPLE * system.max_kw, [1, 0, 0])
        records, _ = replay(np.zeros((HOURS, s.OFFER_SIZE)), deliveries, sample, forecast, rules)
        energy_mw, most_mw = records[:, [s.BASE, s.MOST]].T * system.settings.vehicles / SAMPLE / 1000

        # The better reserve is served first. What is left of the demand for it goes to a rival, who sets the price.
        prices, cost = forecast[:, s.SPIN_PRICE : s.PRICES], reserve_cost(system, forecast)
        wanted_mw = options.market_share * system.market.required_mw(known.load_forecast_mw)
        second = (prices - cost).argmax(axis=1)[:, None] != np.arange(2)
        headroom_mw = options.headroom_share * (most_mw - energy_mw)[:, None]
        mw = (headroom_mw - second * wanted_mw[:, ::-1]).clip(0, wanted_mw)
        limits, asks = np.where(energy_mw > 0, -np.inf, np.inf), np.maximum(options.ask * prices, cost)
        self.bids = Bids(np.column_stack([energy_mw, mw]), np.column_stack([limits, asks]))
