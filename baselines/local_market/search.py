"""A good equilibrium from linear programs, and then the MILP's proof of how good it is."""

import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.local_market.model import Equilibrium, Model
from evgym.baselines.plan import Plan, Status
from evgym.baselines.solver import OutOfTimeError, solve
from evgym.envs.local_market import state as s
from evgym.envs.local_market.dynamics import trade_hour
from evgym.fleet.vehicles import HOURS

# A low first penalty roams far from the start, and a high one stays near it.
_PENALTIES = (0.2, 1.0, 0.05)
_NUDGES = (2e-4, 0.02, 0.1, 2e-4, 0.02, 0.1)  # Of the price cap, in turn.
_SOLVED = 1e-3


def find(model: Model, time_limit: float | None, gap: float) -> tuple[Equilibrium, Plan]:
    """The best equilibrium found before it is proven within `gap`, or the MILP's time is up.

    The plan's objective is a verified one, never the MILP's own. A `time_limit` of 0 leaves the MILP out.
    """
    began = time.perf_counter()
    # The relaxation gives a bound even if the time runs out before the MILP has one.
    bound = solve(model.milp, highs_options={"solve_relaxation": True}).objective
    out_of_time = False
    for best in _equilibria(model):
        if bound - best.objective <= gap * abs(best.objective):
            break
    else:
        best, milp = _branch(model, best, time_limit, gap)
        out_of_time = time_limit != 0 and (milp is None or milp.status == "time_limit")
        bound = bound if milp is None or milp.bound is None else min(bound, milp.bound)
    profit, seconds = best.objective, time.perf_counter() - began
    plan = Plan("feasible", profit, bound, seconds, mean=profit, cvar=profit, settled=best.settled)
    # The linearised flow flatters a plan, so the proof must cover what the AC flow leaves of it.
    proven = replace(plan, objective=min(profit, best.settled)).gap <= _SOLVED
    status: Status = "optimal" if proven else "time_limit" if out_of_time else "feasible"
    return best, replace(plan, status=status)


def _equilibria(model: Model) -> Iterator[Equilibrium]:
    """The best so far, as the alternating method runs from the prices that are hardest on the lot."""
    hardest = np.zeros((HOURS, len(model.market.caps)))
    hardest[:, model.market.posts[[s.PRICE_IN, s.PRICE_RETAILER]]] = model.market.settings.price_cap_per_mwh
    best = start = _tune_hours(model, model.post(hardest))
    for penalty in _PENALTIES:
        yield (best := _best([best, _local_search(model, model.alternate_from(start.prices, penalty))]))
    if model.market.settings.pricing == "uniform":
        # One price then moves everybody at once, which leaves many more local optima.
        yield (best := _try_steps(model, best))
        yield _best([best, _local_search(model, model.alternate_from(best.prices, max(_PENALTIES)))])


def _branch(
    model: Model, start: Equilibrium, time_limit: float | None, gap: float
) -> tuple[Equilibrium, Plan | None]:
    """The MILP from `start`. It has no plan if the time ends before it has taken that in."""
    if time_limit == 0:
        return start, None
    try:
        plan = solve(
            model.milp, solver=model.solver, time_limit=time_limit, gap=gap, start=model.binaries(start)
        )
    except OutOfTimeError:
        return start, None
    return _best([start, _local_search(model, model.verified())]), plan


def _best(found: Iterable[Equilibrium]) -> Equilibrium:
    return max(found, key=lambda equilibrium: equilibrium.settled)


def _local_search(model: Model, found: Equilibrium) -> Equilibrium:
    if found.promised - found.settled > _SOLVED * abs(found.promised):
        found = _nudge(model, _tune_hours(model, found))
    return _tune_hours(model, found)


def _steps(model: Model) -> Floats:
    """[step, hour]: the prices just either side of each generator's cost, and the retailer's highest."""
    market, cap = model.market, model.market.settings.price_cap_per_mwh
    steps = [cost + side * model.margin for cost in market.units[:, s.COST] for side in (-1, 1)]
    return np.array(np.broadcast_arrays(*steps, 0.0, cap, market.interrupts_above - model.margin)).clip(
        0, cap
    )


def _tune_hours(model: Model, found: Equilibrium) -> Equilibrium:
    """Try each step of the generators' supply and the retailer's demand in each hour, with the lot held."""
    market, upstream = model.market, model.upstream
    entries = np.unique(market.posts[[s.PRICE_GENERATORS, s.PRICE_RETAILER]])
    chosen, most = found.prices.copy(), np.full(HOURS, -np.inf)
    for entry, step in itertools.product(entries, [None, *_steps(model)]):
        prices, points = chosen.copy(), found.outcome.points.copy()
        prices[:, entry] = prices[:, entry] if step is None else step
        posted = np.ascontiguousarray(prices[:, market.posts])
        ledger, metrics = np.zeros((HOURS, len(s.LEDGER))), np.zeros(len(s.METRICS))
        for hour, (energy, demand) in enumerate(zip(upstream[:, s.ENERGY], market.demand, strict=True)):
            trade_hour(posted[hour], energy, demand, market.units, points[hour], ledger[hour], metrics)
        from_lot = (
            model.lot.unit_costs(*posted.T[: s.PRICE_GENERATORS]).reshape(3, -1) * found.outcome.lot.trades_mw
        )
        profit = ledger.sum(axis=1) + from_lot.sum(axis=0) - model.network_cost(points)
        better = profit > most + 1e-9
        chosen[better], most[better] = prices[better], profit[better]
    return _best([found, model.post(chosen)])


def _try_steps(model: Model, found: Equilibrium) -> Equilibrium:
    """Try each step of the one energy price in each hour, and let the lot answer."""
    steps = _steps(model)
    for hour in range(HOURS):
        for step in np.unique(steps[:, hour]):
            prices = found.prices.copy()
            prices[hour, model.market.posts[s.PRICE_IN]] = step
            found = _best([found, model.post(prices)])
    return found


def _nudge(model: Model, found: Equilibrium) -> Equilibrium:
    """Move the lot's price one hour at a time, while that pays.

    The model may keep within the feeder's limits by having an indifferent lot split its charging between
    hours. No price makes it do that, so the best answer that prices can get is looked for nearby.
    """
    cap, entry = model.market.settings.price_cap_per_mwh, model.market.posts[s.PRICE_IN]
    for size, hour, side in itertools.product(_NUDGES, range(HOURS), (1, -1)):
        prices = found.prices.copy()
        prices[hour, entry] += side * size * cap
        if 0 <= prices[hour, entry] <= cap:
            found = _best([found, model.post(prices)])
    return found
