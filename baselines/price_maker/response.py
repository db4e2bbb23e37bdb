"""How the operator's prices answer to one fleet, traced hour by hour through the clearing itself."""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Bools, Floats
from evgym.baselines.price_maker.parametric import Cells, Steps, trace_cells, trace_steps
from evgym.envs.price_maker.pool import Operator
from evgym.markets.clearing import Bids, Conditions, Day, DayAheadMarket


@dataclass(frozen=True, eq=False)
class DayAheadResponse:
    cells: dict[int, Cells]
    """For each hour that can be bid for."""
    least_mw: Floats
    most_mw: Floats
    """[hour, unit]: the schedule's range over all of the fleet's awards."""
    exact: bool
    """Whether no awards can make a ramp bind. The hours are then independent, and the cells are the market."""


class _Probe:
    """Clears the submitted hour with awards imposed, as more load and as less regulation to find."""

    def __init__(self, market: DayAheadMarket) -> None:
        self._market = market
        self._rows = market.fleet_balance[:, 0], market.regulation.requirement[0]
        self._load_mw, self._required_mw = (market.solver.row_lower[rows] for rows in self._rows)
        self.outputs_mw: list[Floats] = []

    def __call__(self, award_mw: Floats) -> tuple[float, Floats]:
        solver, (balance, requirement) = self._market.solver, self._rows
        solver.row_lower[balance] = solver.row_upper[balance] = self._load_mw + award_mw[0]
        solver.row_lower[requirement] = self._required_mw - award_mw[1:]
        solution = solver.solve()
        self.outputs_mw.append(solution.values[self._market.output[:, 0]])
        return solution.cost, self._market.prices(solution)[0]


def day_ahead_response(operator: Operator, day: Day, rivals: Bids, connected_mw: Floats) -> DayAheadResponse:
    """`rivals` are all bids, with the fleet's own left empty."""
    market, cells, ranges = operator.day_ahead_hour, {}, []
    for hour, reach_mw in enumerate(connected_mw):
        market.submit(day.hour(hour), rivals.hour(hour))
        probe = _Probe(market)
        if reach_mw > 0:
            cells[hour] = trace_cells(probe, reach_mw)
        else:
            probe(np.zeros(3))
        # Every cell's corners were cleared, and a mix of their dispatches is optimal anywhere in the cell.
        ranges.append((np.min(probe.outputs_mw, axis=0), np.max(probe.outputs_mw, axis=0)))
    least, most = np.swapaxes(ranges, 0, 1)
    swing_mw = np.maximum(most[1:] - least[:-1], most[:-1] - least[1:]).max(axis=1)
    exact = bool((swing_mw <= market.ramp_limits_mw(day.on) + 1e-7).all())
    return DayAheadResponse(cells, least[:, 0], most[:, 0], exact)


@dataclass(frozen=True, eq=False)
class RealTimeResponse:
    """One scenario's prices by the load of all fleets, for a given schedule."""

    steps: list[Steps]
    least_mw: Floats
    most_mw: Floats
    """[hour, unit]: the dispatch's range over those loads."""

    def exact(self, operator: Operator, conditions: Conditions, day_ahead: DayAheadResponse) -> Bools:
        """The hours whose steps hold for every schedule that the fleet can cause, because (27) is slack."""
        units = operator.pool.system.units
        floor_mw, ceiling_mw = day_ahead.most_mw - units.ramp_mw, day_ahead.least_mw + units.ramp_mw
        slack = (self.least_mw > floor_mw + 1e-7) | (floor_mw <= units.min_mw + 1e-7)
        slack &= (self.most_mw < ceiling_mw - 1e-7) | (ceiling_mw >= units.max_mw - 1e-7)
        unmoved = day_ahead.most_mw - day_ahead.least_mw < 1e-7
        return day_ahead.exact & np.all(slack | unmoved | ~conditions.units_available, axis=1)


def real_time_response(
    operator: Operator,
    conditions: Conditions,
    scheduled_mw: Floats,
    reach_mw: Floats,
    hours: Bools,
) -> RealTimeResponse:
    """Traces `hours`, up to each one's `reach_mw`. The others, in which the fleet has no stake, get no price."""
    market, on = operator.real_time_hour, operator.pool.on
    steps = [Steps.flat(0.0, 0.0)] * len(on)
    least_mw, most_mw = np.full(on.shape, np.inf), np.full(on.shape, -np.inf)
    for hour in np.flatnonzero(hours).tolist():
        market.submit(conditions.hour(hour), on[hour : hour + 1], scheduled_mw[hour : hour + 1])

        def clear(load_mw: float, hour: int = hour) -> tuple[float, float]:
            solution = market.serve(load_mw)
            output_mw = solution.values[market.output[0]]
            np.minimum(least_mw[hour], output_mw, out=least_mw[hour])
            np.maximum(most_mw[hour], output_mw, out=most_mw[hour])
            return solution.cost, float(market.prices(solution)[0])

        steps[hour] = trace_steps(clear, reach_mw[hour])
    return RealTimeResponse(steps, least_mw, most_mw)
