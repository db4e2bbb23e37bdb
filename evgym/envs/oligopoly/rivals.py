"""The generating companies and retailers: their private costs, and what they offer."""

from dataclasses import dataclass, replace

import numpy as np

from evgym.arrays import Floats
from evgym.envs.oligopoly.settings import MarketSettings
from evgym.fleet.vehicles import HOURS
from evgym.grid.matpower import Cost
from evgym.markets.self_scheduling import self_schedule, supply_function
from evgym.markets.units import Units

ENERGY_BLOCKS, RESERVE_BLOCKS, DEMAND_BLOCKS = 4, 4, 2
# Outputs that a self-schedule chooses from. With the paper's large units they are 5 MW apart.
_LEVELS = 13
# Assumed: reserve is what a unit can ramp in half an hour.
_RESERVE_HOURS = 0.5
_COSTS = ("quadratic", "linear", "no_load", "startup", "shutdown")


@dataclass(frozen=True, eq=False)
class Costs:
    """What only the rivals themselves know."""

    gencos: Floats
    """(5, units) in money: quadratic, linear, no-load, start-up and shut-down."""
    retailers: Floats
    """(2, retailers): intercept and slope."""


@dataclass(frozen=True, eq=False)
class Offers:
    costs: Costs
    """Start-ups, shut-downs and the retailers' demand are declared as they are."""
    minimum: Floats
    """(hours, units): an hour at the least output."""
    energy: Floats
    """(hours, units, blocks)."""
    reserve: Floats
    """(hours, units, 2, blocks)."""


def _middles(blocks: int) -> Floats:
    return (np.arange(blocks) + 0.5) / blocks


class Rivals:
    """What everyone knows of them: their limits, and the distribution of their costs."""

    def __init__(self, settings: MarketSettings) -> None:
        def gencos(*names: str) -> Floats:
            return np.array(
                [[getattr(genco, name) for genco in settings.gencos] for name in names], dtype=float
            )

        self.strategic, self._spin_cost_share = settings.rivals == "strategic", settings.spin_cost_share
        self._max_markup = settings.max_markup
        demand = np.array(
            [(r.intercept, r.slope, r.spread, r.peak_mw, r.bus - 1) for r in settings.retailers]
        ).T
        self.mean = Costs(settings.fuel_price * gencos(*_COSTS), demand[:2])
        self._spreads = gencos("spread"), demand[2]
        self.peak_mw, self.retailer_bus = demand[3], demand[4].astype(np.int64)

        bus, min_mw, max_mw, ramp_mw = gencos("bus", "min_mw", "max_mw", "ramp_mw")
        self.reserve_mw = np.minimum(_RESERVE_HOURS * ramp_mw, max_mw)
        # Only the limits are read: each clearing brings its own offers. A curved cost gives equal blocks.
        self.units = Units.from_costs(
            *(bus - 1, min_mw, max_mw, [Cost(0.0, 0.0, np.ones(3))] * len(bus), ENERGY_BLOCKS),
            min_up_hours=gencos("min_up_hours")[0],
            min_down_hours=gencos("min_down_hours")[0],
            ramp_mw=ramp_mw,
            quick_start_mw=np.where(min_mw <= self.reserve_mw, self.reserve_mw, 0.0),
        )
        self._block_mw = min_mw[:, None] + (max_mw - min_mw)[:, None] * _middles(ENERGY_BLOCKS)

    @property
    def unknowns(self) -> int:
        return self.mean.gencos.size + self.mean.retailers.size

    def costs(self, errors: Floats) -> Costs:
        """From one error for each of the `unknowns`, in standard deviations."""
        gencos, retailers = self.mean.gencos, self.mean.retailers
        first = errors[: gencos.size].reshape(gencos.shape)
        rest = errors[gencos.size :].reshape(retailers.shape)
        return Costs(gencos * (1 + self._spreads[0] * first), retailers * (1 + self._spreads[1] * rest))

    def at_cost(self, costs: Costs) -> Offers:
        # A supply function through a price of zero is marginal cost throughout.
        nothing = np.zeros((HOURS, len(self.units), 3))
        return self._offers(costs, nothing, nothing)

    def day_ahead(self, costs: Costs, energy_price: Floats, reserve_price: Floats) -> Offers:
        """Step 1, at the prices that they expect: (hours, buses) and (hours, 2)."""
        if not self.strategic:
            return self.at_cost(costs)
        prices = np.empty((HOURS, len(self.units), 3))
        prices[..., 0], prices[..., 1:] = energy_price[:, self.units.bus], reserve_price[:, None]
        return self._offers(costs, self.wanted_mw(costs, prices), prices)

    def real_time(self, costs: Costs, awarded_mw: Floats, energy_price: Floats) -> Floats:
        """Step 3: energy offers (hours, units, blocks) through what each unit won a day ahead."""
        quadratic, linear = costs.gencos[:2, :, None]
        price = self.strategic * energy_price[:, self.units.bus, None]
        return supply_function(
            quadratic, linear, awarded_mw[..., None], price, self._block_mw, self._max_markup
        )

    def quick_start_price(self, costs: Costs) -> Floats:
        quadratic, linear, no_load, startup, shutdown = costs.gencos
        return (no_load + startup + shutdown) / self.reserve_mw + linear + quadratic * self.reserve_mw

    def wanted_mw(self, costs: Costs, prices: Floats) -> Floats:
        """(26): the best energy and reserves (hours, units, 3) at such prices."""
        units, (quadratic, linear, no_load, startup, shutdown) = self.units, costs.gencos[..., None]
        output_mw = np.linspace(units.min_mw, units.max_mw, _LEVELS, axis=1)
        curve, base = (part[:, None] for part in self._reserve_cost(costs))
        margin = prices[:, :, None, 1:] - base
        free_mw = (margin / (2 * curve)).clip(0)

        def held(room_mw: Floats) -> Floats:
            """Both reserves (..., 2) where they share some room: their marginal profits are then equal."""
            even_mw = (margin[..., 0] - margin[..., 1] + 2 * curve[..., 1] * room_mw) / (
                2 * curve.sum(axis=-1)
            )
            spin_mw = np.minimum(free_mw[..., 0], even_mw.clip(0, room_mw))
            return np.stack([spin_mw, np.minimum(free_mw[..., 1], room_mw - spin_mw)], axis=-1)

        def earned(mw: Floats) -> Floats:
            return (mw * (margin - curve * mw)).sum(axis=-1)

        running_mw = held(np.minimum(units.max_mw[:, None] - output_mw, self.reserve_mw[:, None]))
        idle_mw = np.minimum(free_mw, units.quick_start_mw[:, None, None] * np.array([0, 1]))
        earnings = (prices[..., :1] - linear - quadratic * output_mw) * output_mw - no_load
        priced = replace(units, startup_cost=startup[:, 0], shutdown_cost=shutdown[:, 0])
        level = self_schedule(priced, output_mw, earnings + earned(running_mw) - earned(idle_mw))
        hour, unit, on = np.arange(HOURS)[:, None], np.arange(len(units)), level >= 0
        reserves = np.where(on[..., None], running_mw[hour, unit, level], idle_mw[:, :, 0])
        return np.dstack([on * output_mw[unit, level], reserves])

    def _reserve_cost(self, costs: Costs) -> tuple[Floats, Floats]:
        """Quadratic and linear (units, 2). Marginal cost rises from half its mean to one and a half."""
        mean = self._spin_cost_share * costs.gencos[1][:, None] * np.array([1.0, 0.5])
        return mean / (2 * self.reserve_mw[:, None]), mean / 2

    def _offers(self, costs: Costs, wanted_mw: Floats, prices: Floats) -> Offers:
        (quadratic, linear), min_mw = costs.gencos[:2, :, None], self.units.min_mw
        mw = np.column_stack([min_mw / 2, self._block_mw])
        energy = supply_function(quadratic, linear, wanted_mw[..., :1], prices[..., :1], mw, self._max_markup)
        curve, base = (part[..., None] for part in self._reserve_cost(costs))
        mw = self.reserve_mw[:, None, None] * _middles(RESERVE_BLOCKS)
        reserve = supply_function(
            curve, base, wanted_mw[..., 1:, None], prices[..., 1:, None], mw, self._max_markup
        )
        return Offers(costs, costs.gencos[2] + min_mw * energy[..., 0], energy[..., 1:], reserve)


def willingness_to_pay(costs: Costs, load_mw: Floats) -> Floats:
    """(34): for the equal blocks (..., retailers, blocks) of the retailers' loads."""
    intercept, slope = costs.retailers[..., None]
    return (intercept + slope * load_mw[..., None] * _middles(DEMAND_BLOCKS)).clip(0)
