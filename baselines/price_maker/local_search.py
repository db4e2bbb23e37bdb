"""A local search that turns a relaxation's answer, which lies between price cells, into a good plan."""

import numpy as np

from evgym.baselines.price_maker.problem import Problem, Strategy
from evgym.envs.price_maker.dynamics import hour_profits
from evgym.uncertainty.tail import cvar

_SWEEPS = 3


def local_search(problem: Problem, best: Strategy) -> Strategy:
    """In turn: move each hour's awards to the best corner of any cell, and plan the deliveries again."""
    for _ in range(_SWEEPS):
        award_mw, profits = best.award_mw.copy(), best.profits
        real_time_price = problem.real_time_prices(best.draw_mw)
        for hour in problem.cells[0]:
            choices_mw = np.vstack(
                [award_mw[hour], *(cells[hour].inner_corners_mw for cells in problem.cells)]
            )
            money = hour_profits(
                *(problem.terms.params, problem.limits, hour, choices_mw, problem.price(hour, choices_mw)),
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
