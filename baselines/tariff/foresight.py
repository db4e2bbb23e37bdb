"""Dynamic programming over the number of customers: a plan, and a bound that no tariffs can pass."""

from dataclasses import replace
from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, kernel
from evgym.envs.tariff.actions import encode
from evgym.envs.tariff.dynamics import FEWEST, next_customers, replay
from evgym.envs.tariff.settings import MAX_CHARGE, MAX_PREMIUM, MAX_RESERVE
from evgym.envs.tariff.state import Known, Table


def candidates(table: Table, points: int) -> Floats:
    """Actions on a grid: `points` charging tariffs, both ends of the premium, and half steps of reserve tariff."""
    nodes = np.minimum(table.reserve_tariffs, MAX_RESERVE)
    reserves = np.union1d(nodes, (nodes[1:] + nodes[:-1]) / 2)
    axes = np.meshgrid(np.linspace(0, MAX_CHARGE, points), [0.0, MAX_PREMIUM], reserves, indexing="ij")
    return encode(*axes).reshape(-1, 3)


def fine_candidates(table: Table, points: int) -> Floats:
    """And `points` reserve tariffs with free charging, where that tariff is what is left to win owners with."""
    reserves = np.linspace(0, min(table.reserve_tariffs[-2], MAX_RESERVE), points)
    free = encode(0.0, np.array([[0.0], [MAX_PREMIUM]]), reserves)
    return np.vstack([candidates(table, points), *free])


class Program:
    """The recursion over months, at `states` numbers of customers. Values are interpolated between them."""

    def __init__(self, known: Known, actions: Floats, states: int) -> None:
        self._actions = actions
        # Profits bend at the table's sizes, so the best size is often one of them.
        self._nodes = np.union1d(
            np.geomspace(FEWEST, max(known.settings.total_vehicles, 2), states), known.table.sizes
        )
        # A month's money depends on neither the offer nor the year, so every solve has the same choices.
        self._choices = _efficient(known, actions, self._nodes)
        self._values = np.zeros((12 * len(known.totals) + 1, len(self._nodes)))

    def solve(self, known: Known, offers: Floats) -> None:
        """Value each month's customers from this year on, given the rivals' offer in each year."""
        for year in reversed(range(known.month // 12, len(offers))):
            values = self._values[12 * year : 12 * year + 13]
            _value_year(*self._choices, self._nodes, offers[year], known.totals[year], known.terms, values)

    def best(self, known: Known) -> tuple[Floats, Any, float]:
        """The best action for the month that is due, its outcome, and the profit from here to the end."""
        outcomes = replay(known, self._actions, known.customers, known.offer, known.month // 12)
        onward = np.interp(outcomes["customers"], self._nodes, self._values[known.month + 1])
        best = np.argmax(worth := outcomes["profit"] + onward)
        return self._actions[best], outcomes[best], float(worth[best])


def best_path(known: Known, offers: Floats, actions: Floats, states: int) -> tuple[Floats, float]:
    """Each month's action, and their profit. The path is played exactly."""
    program = Program(known, actions, states)
    program.solve(known, offers)
    customers, total, path = known.customers, 0.0, []
    for month in range(12 * len(offers)):
        action, outcome, _ = program.best(
            replace(known, month=month, customers=customers, offer=offers[month // 12])
        )
        customers, total = outcome["customers"], total + float(outcome["profit"])
        path.append(action)
    return np.array(path), total


def _efficient(known: Known, actions: Floats, nodes: Floats) -> tuple[Ints, Floats, Floats]:
    """The node, profit and owners' profit of each action that no other there beats for both sides."""
    kept = []
    for index, node in enumerate(nodes):
        outcomes = replay(known, actions, node, known.offer, 0)
        order = np.argsort(-outcomes["owner_profit"], kind="stable")
        earned = outcomes["profit"][order]
        best = earned >= np.maximum.accumulate(earned)
        kept.append((np.full(best.sum(), index), earned[best], outcomes["owner_profit"][order[best]]))
    at, earned, owners = map(np.concatenate, zip(*kept, strict=True))
    return at, earned, owners


@kernel
def _value_year(
    at: Ints,
    earned: Floats,
    owners: Floats,
    nodes: Floats,
    offer: float,
    total: float,
    terms: Any,
    values: Floats,
) -> None:
    """Fill the first twelve rows of `values` [month, node] from the last. A choice leads to one place all year."""
    below, weight = np.empty(len(at), dtype=np.int64), np.empty(len(at))
    for k, node in enumerate(at):
        reached = next_customers(nodes[node], owners[k], offer, total, terms)
        low = min(node, len(nodes) - 2)
        while low > 0 and nodes[low] > reached:
            low -= 1
        while low < len(nodes) - 2 and nodes[low + 1] < reached:
            low += 1
        below[k], weight[k] = low, min((reached - nodes[low]) / (nodes[low + 1] - nodes[low]), 1.0)
    for month in range(11, -1, -1):
        now, onward = values[month], values[month + 1]
        now[:] = -np.inf
        for k, node in enumerate(at):
            worth = earned[k] + (1 - weight[k]) * onward[below[k]] + weight[k] * onward[below[k] + 1]
            if worth > now[node]:
                now[node] = worth


def bound(known: Known, offers: Floats, cells: int, bins: int) -> float:
    """The same recursion over cells of customers and bins of owners' profit, always taking their best corner.

    Tariffs only move money between the aggregator and the owners. So its profit is at most the best joint surplus
    of the solved days that can give the owners as much, less the bin's lowest profit. It may also shed customers
    at will, so only the most that it can reach matters.
    """
    table, terms = known.table, known.terms
    edges = np.geomspace(FEWEST, max(known.settings.total_vehicles, 2), cells + 1)
    # Between the table's sizes, a day's figures per customer are monotone: their extremes lie on these edges.
    edges = np.union1d(edges, table.sizes)
    surplus, least, most = _per_customer(known, edges)
    surplus, most = np.maximum(surplus[1:], surplus[:-1]), np.maximum(most[1:], most[:-1])
    levels = np.linspace(least, most.max() + 1e-6, bins + 1)
    margin = np.full((len(edges) - 1, bins), -np.inf)
    for best, highest in zip(surplus.T, most.T, strict=True):
        margin = np.maximum(
            margin, np.where(highest[:, None] >= levels[:-1], best[:, None] - levels[:-1], -np.inf)
        )
    earned = margin * np.where(margin > 0, edges[1:, None], edges[:-1, None]) / 12

    value = np.zeros(len(edges) - 1)
    for year in reversed(range(len(offers))):
        lead = levels / offers[year] - 1
        inverse_final = (1 + np.exp(np.minimum(-2 * terms.sensitivity * lead[1:], 500))) / known.totals[year]
        nearest, furthest = np.abs(np.clip(0, lead[:-1], lead[1:])), np.maximum(-lead[:-1], lead[1:])
        kept = (
            np.exp(-(terms.base_rate_per_year + terms.rate_gain_per_year * gap) / 12)
            for gap in (nearest, furthest)
        )
        reached = 1 / np.minimum(*(share / edges[1:, None] + (1 - share) * inverse_final for share in kept))
        cell = np.searchsorted(edges[1:-1], reached)
        for _ in range(12):
            value = np.maximum.accumulate((earned + value[cell]).max(axis=1))
    return float(value[np.searchsorted(edges[1:-1], known.customers)])


def _per_customer(known: Known, customers: Floats) -> tuple[Floats, float, Floats]:
    """A year's joint surplus, and the least and most that owners can get of it.

    The arrays are [customers, stretch of reserve tariffs], and hold the extremes over the stretch's solved days.
    """
    table, terms = known.table, known.terms
    flat = np.vstack([np.zeros(table.days[0].size), table.days.reshape(len(table.sizes), -1)])
    days = np.column_stack([np.interp(customers, np.append(0, table.sizes), column) for column in flat.T])
    yearly = (365 * days / customers[:, None]).reshape(len(customers), *table.days.shape[1:])
    market, charged, discharged, reserve = np.moveaxis(yearly, -1, 0)
    gained = charged - discharged / terms.round_trip
    costs = terms.wear_per_mwh * discharged + terms.annuity
    unreserved = MAX_PREMIUM * discharged + MAX_CHARGE * (-gained).clip(0) - costs

    def by_stretch(values: Floats) -> Floats:
        worst = values.max(axis=-1)
        return np.column_stack([np.maximum(worst[:, 1:], worst[:, :-1]), worst[:, -1]])

    dearest = np.minimum(np.append(table.reserve_tariffs[1:], MAX_RESERVE), MAX_RESERVE)
    least = float((-MAX_CHARGE * gained.clip(0) - costs).min())
    return by_stretch(market - costs), least, by_stretch(unreserved) + dearest * by_stretch(reserve)
