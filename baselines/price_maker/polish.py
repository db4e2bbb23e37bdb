"""A local search that turns a relaxation's answer, which lies between price cells, into a good plan."""

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.baselines.price_maker.problem import Problem, Strategy
from evgym.envs.price_maker.fleets import CONNECTED, FULL
from evgym.envs.price_maker.settlement import LEDGER, Terms, book, unbacked
from evgym.uncertainty.tail import cvar

_SWEEPS = 3
_PARTS = len(LEDGER)


def polish(problem: Problem, best: Strategy) -> Strategy:
    """In turn: move each hour's awards to the best corner of any cell, and plan the deliveries again."""
    for _ in range(_SWEEPS):
        award_mw, profits = best.award_mw.copy(), best.profits
        real_time_price = problem.real_time_prices(best.draw_mw)
        for hour in problem.cells[0]:
            choices_mw = np.vstack(
                [award_mw[hour], *(cells[hour].inner_corners_mw for cells in problem.cells)]
            )
            money = hour_profits(
                *(problem.terms, problem.limits, hour, choices_mw, problem.price(hour, choices_mw)),
                *(best.draw_mw, real_time_price),
            )
            outcomes = profits + money - money[0]
            # The present tail's weights overstate any choice's CVaR, so few need the exact figure.
            hopeful = np.r_[0, np.argsort(-outcomes @ problem.tail_weights(profits))[:8]]
            choice = hopeful[
                np.argmax([cvar(row, problem.alpha, problem.probability) for row in outcomes[hopeful]])
            ]
            award_mw[hour], profits = choices_mw[choice], outcomes[choice]
        if cvar(profits, problem.alpha, problem.probability) <= best.value + 1e-4 * abs(best.value):
            break
        tried = (problem.judge(award_mw, draw_mw) for draw_mw in (best.draw_mw, problem.draws(award_mw)))
        best = max(tried, key=lambda strategy: strategy.value)
    return best


def hour_profits(
    terms: Terms,
    limits: Floats,
    hour: int,
    award_mw: Floats,
    price: Floats,
    draw_mw: Floats,
    real_time_price: Floats,
) -> Floats:
    """[choice, scenario]: an hour's profit for each of several awards and prices, with the draws held."""
    space_mwh = limits[:, FULL, hour] - draw_mw[:, : hour + 1].sum(axis=1)
    state = np.array(
        [draw_mw[:, hour], real_time_price[:, hour], limits[:, CONNECTED, hour], space_mwh.clip(0)]
    )
    return _hour_profits(award_mw, price, state, *terms[:5], terms.unbacked_price)


@kernel
def _hour_profits(
    award_mw: Floats,
    price: Floats,
    state: Floats,
    block_mw: float,
    block_price: Floats,
    revenue_share: float,
    band_mw: float,
    deviation_price: float,
    unbacked_price: float,
) -> Floats:
    profits, ledger = np.empty((len(award_mw), state.shape[1])), np.empty(_PARTS)
    terms = block_mw, block_price, revenue_share, band_mw, deviation_price, unbacked_price, ledger
    for choice, award in enumerate(award_mw):
        for s in range(state.shape[1]):
            unbacked_mw = unbacked(award[1], award[2], state[0, s], state[2, s], state[3, s])
            book(award, price[choice], state[0, s], state[1, s], unbacked_mw, *terms)
            profits[choice, s] = ledger.sum()
    return profits
