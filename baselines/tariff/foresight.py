"""Dynamic programming over the number of customers: a plan, and a bound that no tariffs can pass."""

import numpy as np

from evgym.arrays import Floats
from evgym.envs.tariff import months as m
from evgym.envs.tariff.settings import MAX_CHARGE, MAX_PREMIUM, MAX_RESERVE
from evgym.envs.tariff.simulation import Known


def candidates(table: m.Table, points: int) -> Floats:
    """Actions on a grid: `points` charging tariffs, both ends of the premium, and half steps of reserve tariff."""
    nodes = np.minimum(table.reserve_tariffs, MAX_RESERVE)
    reserves = np.union1d(nodes, (nodes[1:] + nodes[:-1]) / 2)
    axes = np.meshgrid(np.linspace(0, MAX_CHARGE, points), [0.0, MAX_PREMIUM], reserves, indexing="ij")
    return m.encode(*axes).reshape(-1, 3)


def profits(outcomes: Floats) -> Floats:
    return outcomes[..., : len(m.LEDGER)] @ np.ones(len(m.LEDGER))


def best_path(known: Known, offers: Floats, actions: Floats, states: int) -> tuple[Floats, float]:
    """Each month's action, and their profit. Values are interpolated; the path itself is played exactly."""
    nodes = np.geomspace(m.FEWEST, max(known.settings.total_vehicles, 2), states)
    logs, months = np.log(nodes), 12 * len(offers)
    rows, sizes = _efficient(known, actions, nodes)
    values = np.zeros((months + 1, states))
    for year in reversed(range(len(offers))):
        outcomes = known.play(actions[rows], nodes[sizes], offers[year], year)
        earned, reached = profits(outcomes), np.log(outcomes[:, m.CUSTOMERS])
        for month in reversed(range(12 * year, 12 * year + 12)):
            onward = earned + np.interp(reached, logs, values[month + 1])
            values[month] = np.maximum.reduceat(onward, np.searchsorted(sizes, np.arange(states)))

    customers, total, path = known.customers, 0.0, []
    for month in range(months):
        outcomes = known.play(actions, customers, offers[month // 12], month // 12)
        best = np.argmax(
            profits(outcomes) + np.interp(np.log(outcomes[:, m.CUSTOMERS]), logs, values[month + 1])
        )
        customers, total = outcomes[best, m.CUSTOMERS], total + float(profits(outcomes[best]))
        path.append(actions[best])
    return np.array(path), total


def _efficient(known: Known, actions: Floats, nodes: Floats) -> tuple[np.ndarray, np.ndarray]:
    """For each node in turn, the actions that no other beats for both the aggregator and the owners."""
    kept = []
    for node in nodes:
        outcomes = known.play(actions, node, known.offer, 0)
        order = np.argsort(-outcomes[:, m.OWNER_PROFIT], kind="stable")
        earned = profits(outcomes)[order]
        kept.append(order[earned >= np.maximum.accumulate(earned)])
    return np.concatenate(kept), np.repeat(np.arange(len(nodes)), [len(rows) for rows in kept])


def bound(known: Known, offers: Floats, cells: int, bins: int) -> float:
    """The same recursion over cells of customers and bins of owners' profit, always taking their best corner.

    Tariffs only move money between the aggregator and the owners. So its profit is at most the best joint surplus
    of the solved days that can give the owners as much, less the bin's lowest profit. It may also shed customers
    at will, so only the most that it can reach matters.
    """
    table, rules = known.table, known.rules
    edges = np.geomspace(m.FEWEST, max(known.settings.total_vehicles, 2), cells + 1)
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
        inverse_final = (1 + np.exp(np.minimum(-2 * rules[m.SENSITIVITY] * lead[1:], 500))) / known.totals[
            year
        ]
        nearest, furthest = np.abs(np.clip(0, lead[:-1], lead[1:])), np.maximum(-lead[:-1], lead[1:])
        kept = (np.exp(-(rules[m.BASE_RATE] + rules[m.RATE_GAIN] * gap) / 12) for gap in (nearest, furthest))
        reached = 1 / np.minimum(*(share / edges[1:, None] + (1 - share) * inverse_final for share in kept))
        cell = np.searchsorted(edges[1:-1], reached)
        for _ in range(12):
            value = np.maximum.accumulate((earned + value[cell]).max(axis=1))
    return float(value[np.searchsorted(edges[1:-1], known.customers)])


def _per_customer(known: Known, customers: Floats) -> tuple[Floats, float, Floats]:
    """A year's joint surplus, and the least and most that owners can get of it.

    The arrays are [customers, stretch of reserve tariffs], and hold the extremes over the stretch's solved days.
    """
    table, rules = known.table, known.rules
    flat = np.vstack([np.zeros(table.days[0].size), table.days.reshape(len(table.sizes), -1)])
    days = np.column_stack([np.interp(customers, np.append(0, table.sizes), column) for column in flat.T])
    yearly = (365 * days / customers[:, None]).reshape(len(customers), *table.days.shape[1:])
    market, charged, discharged, reserve = np.moveaxis(yearly, -1, 0)
    gained = charged - discharged / rules[m.ROUND_TRIP]
    costs = rules[m.WEAR] * discharged + rules[m.EQUIPMENT]
    unreserved = MAX_PREMIUM * discharged + MAX_CHARGE * (-gained).clip(0) - costs

    def by_stretch(values: Floats) -> Floats:
        worst = values.max(axis=-1)
        return np.column_stack([np.maximum(worst[:, 1:], worst[:, :-1]), worst[:, -1]])

    dearest = np.minimum(np.append(table.reserve_tariffs[1:], MAX_RESERVE), MAX_RESERVE)
    least = float((-MAX_CHARGE * gained.clip(0) - costs).min())
    return by_stretch(market - costs), least, by_stretch(unreserved) + dearest * by_stretch(reserve)
