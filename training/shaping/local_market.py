"""LocalMarket's profit at forecast prices, with the lot's share paid hour by hour and put right at the end."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.envs.entries import record_type
from evgym.envs.features import squashed
from evgym.envs.local_market import siting
from evgym.envs.local_market import state as s
from evgym.envs.local_market.simulation import LocalMarket
from evgym.fleet.contracts import FIX2, FLEX1, FLEX2
from evgym.fleet.pooled import CAME_WITH, FULL, MAX_POWER, TARGET
from evgym.fleet.vehicles import HOURS
from evgym.training.shaping import Shaper

# Of the V2G stations' power: the lot cannot hold all of it in reserve while batteries are low.
_BACKED = 0.85
# An hour of a lot that answers each hour alone, with the day's energy spread over the hours by its occupancy.
_GUESS = record_type(
    *("owed_mwh", "g2v_mwh", "v2g_mwh", "reserve_mw", "delivered"),
    *("energy_price", "usual_price", "reserve_cost", "reserve_value"),
    "offered",  # Whatever is posted. Taking it off leaves a good hour's reward near 0.
    "paid",  # The aggregator's profit on that lot.
)


class LocalMarketShaper(Shaper):
    """`advantage`, with a square root beyond the ordinary, so that gross mistakes do not drown fine ones."""

    unseen = "the energy that the lot's cars need and may take, hours before the lot answers"

    def __init__(self, simulation: LocalMarket) -> None:
        super().__init__(simulation)
        self._guesses = np.zeros((simulation.size, HOURS), _GUESS)
        self._g2v_below, self._v2g_below, self._discharges_above = simulation.market.lot_thresholds()

    def __call__(self, members: Ints) -> Floats:
        return squashed(self.advantage(members) / 10)

    def advantage(self, members: Ints) -> Floats:
        """A day's sum is its profit at the forecast prices, less what no action changes.

        No posted price can answer an upstream price that comes after it, so the surprise is only noise.
        """
        simulation, market, states = self.simulation, self.simulation.market, self.simulation.state
        hour = simulation.clock[members] - 1
        for member in members[hour == 0].tolist():
            self._guess(member)
        guess, point = self._guesses[members, hour], simulation.points[members, hour]
        forecast = guess["energy_price"]
        bought = point[:, siting.LOAD_SHARE] * market.site.feeder.load_mw.sum()
        bought -= point[:, siting.GENERATORS_MW :].sum(axis=1)
        profit = simulation.ledger[members].sum(axis=1)
        profit += (states["upstream"][members, hour, s.ENERGY] - forecast) * bought
        profit -= (market.settings.price_cap_per_mwh - forecast) * market.demand[hour, s.FULL_MW]
        max_mw, cost = market.units.T
        profit -= ((forecast[:, None] - cost) * max_mw.cumsum()).max(axis=1, initial=0.0)

        self._guesses["paid"][members, hour] = paid = self._profit(guess, states["prices"][members, hour])
        profit += paid - guess["offered"]
        for place in np.flatnonzero(hour == HOURS - 1):
            state = states[member := members[place]]
            surprise, (taken, given, reserve) = state["upstream"] - state["forecasts"], state["trades_mw"]
            profit[place] += surprise[:, s.ENERGY] @ (taken - given) - self._guesses["paid"][member].sum()
            profit[place] -= market.reserve_value(simulation.lots[member], surprise) @ reserve
        return profit

    def _guess(self, member: int) -> None:
        market, state, lot = (
            self.simulation.market,
            self.simulation.state[member],
            self.simulation.lots[member],
        )
        guess, tally, occupancy = (
            self._guesses[member],
            lot.tally.mean(axis=2),
            state["occupancy"].sum(axis=0),
        )
        day, spread = tally.sum(axis=-1) / market.settings.efficiency, occupancy / occupancy.sum()
        guess["owed_mwh"] = spread * max((day[TARGET] - day[CAME_WITH]).sum(), 0.0)
        guess["g2v_mwh"], guess["v2g_mwh"] = (
            spread * (day[FULL, k] - day[TARGET, k]) for k in (FLEX1, FLEX2)
        )
        guess["reserve_mw"] = _BACKED * market.traded * tally[MAX_POWER, FIX2:, :HOURS].sum(axis=0)
        guess["energy_price"] = energy = state["forecasts"][:, s.ENERGY]
        guess["usual_price"], guess["delivered"] = spread @ energy, lot.delivered
        guess["reserve_cost"] = cost = market.reserve_cost(lot)
        guess["reserve_value"] = cost + state["reserve_margins"]
        cap = market.settings.price_cap_per_mwh
        charging = (self._charging(guess, price) for price in (cap, min(max(self._v2g_below - 1e-6, 0), cap)))
        guess["offered"] = np.maximum(*charging) + guess["reserve_mw"] * np.maximum(
            state["reserve_margins"], 0
        )

    def _profit(self, guess: Any, prices: Floats) -> Floats:
        price_in, price_out, price_reserve = prices.T[: s.PRICE_GENERATORS]
        for_reserve = price_reserve + guess["delivered"] * price_out
        held = guess["reserve_mw"] * (for_reserve > guess["reserve_cost"])
        sold = guess["v2g_mwh"] * (price_out > self._discharges_above)
        profit = self._charging(guess, price_in) + sold * (guess["energy_price"] - price_out)
        return profit + held * (guess["reserve_value"] - for_reserve)

    def _charging(self, guess: Any, price: Floats | float) -> Floats:
        # A low price draws into its hour what the lot would otherwise buy at any time.
        cost = np.where(low := price < self._v2g_below, guess["energy_price"], guess["usual_price"])
        taken = guess["owed_mwh"] + guess["g2v_mwh"] * (price < self._g2v_below) + guess["v2g_mwh"] * low
        return taken * (price - cost)
