"""LocalMarket's rules, which solve nothing."""

from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.base import Baseline, Options
from evgym.baselines.fitting import Fitted
from evgym.envs.local_market import state as s
from evgym.envs.local_market.actions import encode
from evgym.envs.local_market.settings import LocalMarketSettings
from evgym.envs.local_market.state import Known
from evgym.envs.simulation import Simulation
from evgym.fleet import pooled
from evgym.fleet.contracts import FIX2, FLEX1, FLEX2
from evgym.fleet.vehicles import HOURS
from evgym.settings import Share

# How far a price keeps from a follower's jump, as a share of the cap.
_CLEARANCE = 3e-4


class RuleOptions(Options):
    margin_per_mwh: float = 20.0
    """Added to the forecast price for those who buy, and taken off it for those who sell."""
    reserve_commission: Share = 0.2
    """The share of the forecast reserve price that is kept."""


class Rule(Baseline):
    """Posts the forecast price with a fixed mark-up."""

    kind = "rule"
    options_class = RuleOptions

    def act(self, known: Known) -> Floats:
        energy, reserve = known.forecast[known.hour]
        selling, buying = energy + self.options.margin_per_mwh, energy - self.options.margin_per_mwh
        wanted = np.array([selling, buying, (1 - self.options.reserve_commission) * reserve, buying, selling])
        # Under uniform pricing, the one energy price is the selling price.
        _, first = np.unique(known._market.posts, return_index=True)
        return encode(wanted[first], known._market.price_grid(known.lot)[known.hour])


class Heuristic(Fitted):
    """Posts each follower the step that pays best at the forecast, and steers the lot by cents."""

    candidates = {  # noqa: RUF012
        "lot_cost": (0.0, -0.1, 0.1, 1.0),  # Added to the cost of what the lot takes.
        "backing": (1.0, 0.0, 0.5, 2.0),  # The weight of the reserve that its optional charging backs.
        "haste": (0.0, -1.0, -0.1, 0.1, 1.0),  # Added for each later hour, to spread the lot's charging.
        "must_run": (0, 1, 2, 3),  # Generators that hold up the feeder while most cars come.
        "congestion": (0.05, 0.0, 0.1, 0.2, 0.5),  # Added to the cost of energy, at full load.
        "lot_weight": (1.0, 0.5, 2.0),  # Against the other followers, under uniform pricing.
        "sale_margin": (0.2, 0.0, 0.5, 1e3),  # What buying from the lot must gain.
    }
    fit_episodes = 24
    fit_sweeps = 2

    def begin(self, known: Known) -> None:
        self._actions = encode(_prices(self.options, known), known._market.price_grid(known.lot))

    def act(self, known: Known) -> Floats:
        return self._actions[known.hour]

    @classmethod
    def fit_settings(cls, settings: LocalMarketSettings) -> dict[str, Any]:
        return {"scenarios": min(settings.scenarios, 2)}

    @classmethod
    def profits(cls, options: Any, training: Simulation) -> Floats:
        """At the forecast prices, so that a few days suffice."""
        days = [training.known(member) for member in training.everyone]
        return np.array(
            [day.replay(_prices(options, day)[:, day._market.posts]).ledger.sum() for day in days]
        )


def _prices(options: Any, known: Known) -> Floats:
    """[hour, entry]. The options that are prices are shares of the cap."""
    market, lot, cap = known._market, known.lot, known.settings.price_cap_per_mwh
    demand, (unit_mw, unit_costs), clearance = market.demand.T, market.units.T, _CLEARANCE * cap
    g2v, v2g, discharging = market.lot_thresholds()
    cost = known.forecast[:, s.ENERGY] + options.congestion * cap * demand[s.SHAPE] ** 2
    reserve_cost = market.reserve_cost(lot)
    reserve_margin = (market.reserve_value(lot, known.forecast) - reserve_cost).clip(0)

    # What each follower brings in at the prices [step, hour] that lie beside somebody's jump.
    interrupts = market.interrupts_above
    jumps = np.broadcast_arrays(
        cap + clearance, 0, interrupts, g2v, v2g, *unit_costs, *unit_costs + 2 * clearance
    )
    steps = (np.array(jumps) - clearance).clip(0, cap)
    running = steps[..., None] > unit_costs
    generators = (cost - steps) * (running @ unit_mw)
    coming = lot.tally[pooled.ARRIVING, :, :, :HOURS].sum(axis=(0, 1))
    busy = coming > coming.max() / 4
    generators[busy & ~running[..., : options.must_run].all(axis=-1)] -= 1e9
    retailer = (steps - cost) * demand[s.FULL_MW] * (1 - demand[s.INTERRUPTIBLE] * (steps > interrupts))
    charging = _from_the_lot(known, steps, cost + options.lot_cost * cap, options.backing * reserve_margin)
    charging *= coming / max(coming.sum(), 1e-9)

    # The lot is indifferent between hours, so a faint copy of the aggregator's own margins decides for it.
    timing = cost + options.haste * cap * np.arange(HOURS)
    faint = clearance / 2 / max(np.ptp(timing), reserve_margin.max(), 1e-9)
    tilt = faint * (timing - timing.max())
    reserve = np.where(reserve_margin > 0, reserve_cost + faint * reserve_margin + clearance / 100, 0.0)

    def best(gains: Floats) -> Floats:
        return steps[gains.argmax(axis=0), np.arange(HOURS)]

    if market.settings.pricing == "uniform":
        prices = [best(generators + retailer + options.lot_weight * charging) + tilt, reserve]
    else:
        # One price for the whole day, or the lot would do all of its charging at the lowest.
        price_in = steps[charging.sum(axis=1).argmax()].min() + tilt
        buys = (cost > discharging + options.sale_margin * cap) & (discharging < cap)
        price_out = buys * (discharging + clearance)
        prices = [price_in, price_out, reserve, best(generators), best(retailer)]
    return np.column_stack(prices).clip(0, market.caps)


def _from_the_lot(known: Known, steps: Floats, cost: Floats, reserve_margin: Floats) -> Floats:
    """[step, hour], if it did all of its charging in that hour. V2G cars' optional charge backs reserve."""
    tally, (g2v, v2g, _) = known.lot.tally.mean(axis=2), known._market.lot_thresholds()
    owed = max((tally[pooled.TARGET] - tally[pooled.CAME_WITH]).sum(), 0.0)
    optional = (tally[pooled.FULL] - tally[pooled.TARGET]).sum(axis=1)
    parked = tally[pooled.CARS, FIX2:, :HOURS].sum(axis=0)
    backed = parked @ reserve_margin / max(parked.max(), 1e-9)
    charging = (steps - cost) * (owed + optional[FLEX1] * (steps < g2v))
    charging += (steps - cost + backed) * optional[FLEX2] * (steps < v2g)
    return charging / known.settings.efficiency
