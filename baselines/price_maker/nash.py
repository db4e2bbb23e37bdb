"""Two searches for the game's Nash equilibrium: exact best responses, and the paper's regression update."""

from dataclasses import dataclass, replace

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.price_maker.bidding_game import BiddingGame, Deviation, Player
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker.dynamics import hour_profits
from evgym.progress import progress_bar

_PRICES = [a.MARKDOWN, a.UP_PRICE, a.DOWN_PRICE]
# The regression update's trial bids for each step, their spread, and its largest step, in $/MWh and $/MW.
_TRIALS, _TRIAL_SPREAD, _LARGEST_STEP = 8, 1.5, 2.0
_SETTLED_STEP = 0.02


@dataclass(frozen=True, eq=False)
class Found:
    deviations: list[Deviation]
    """Of each player, at the strategies that the game is left with."""
    iterations: int


def start_at_random(game: BiddingGame, rng: np.random.Generator) -> None:
    """Step 1. Each bids for all of its chargers, at random prices around those of a market without fleets."""
    price = game.market.clear().price
    for player in game.players:
        block_price = player.terms.block_price
        player.bids[:, ::2] = game.market.pool.connected_mw[player.index, :, None]
        player.bids[:, a.MARKDOWN] = (
            rng.uniform(block_price[-1], block_price[0], len(price)) - price[:, 0] - 1
        )
        player.bids[:, _PRICES[1:]] = rng.uniform(size=(len(price), 2)) * price[:, 1:]
    game.plan_deliveries()


def by_best_responses(game: BiddingGame, rounds: int, progress: bool) -> Found:
    """Steps 2–4. In turn, each moves to its best response, until a round in which nobody has reason to."""
    with progress_bar("best responses", rounds * len(game.players), "response", progress) as bar:
        for done in range(1, rounds + 1):
            game.retrace()
            deviations = []
            for player in game.players:
                deviations.append(deviation := game.deviation(player))
                if deviation.gain > game.worth_moving:
                    player.bids, player.draw_mw = deviation.response.bids, deviation.response.draw_mw
                bar.update()
            if max(deviation.gain for deviation in deviations) <= game.worth_moving:
                bar.total = bar.n
                return Found(deviations, done)
    return Found(game.deviations(), rounds)


def by_regression(game: BiddingGame, iterations: int, rng: np.random.Generator, progress: bool) -> Found:
    """Steps 2–4 with (34): each moves its mark-downs and regulation prices along its payoff's gradient."""
    done, largest_step = 0, np.inf
    with progress_bar("regression update", iterations, "iteration", progress) as bar:
        while done < iterations and largest_step > _SETTLED_STEP:
            step_size, steps = 1 / (1 + done / 8), []
            for player in game.players:
                step = step_size * np.clip(
                    _gradient(game, player, rng) / player.terms.block_mw, -_LARGEST_STEP, _LARGEST_STEP
                )
                before, player.bids = player.bids, _moved(player, step)
                steps.append(np.abs(player.bids - before).max())
            done, largest_step = done + 1, float(max(steps))
            bar.update()
    game.plan_deliveries()
    return Found(game.deviations(), done)


def _moved(player: Player, step: Floats) -> Floats:
    terms, bids = player.terms, player.bids.copy()
    least, _, most = terms.markdown_knots
    bids[:, _PRICES] = np.clip(
        bids[:, _PRICES] + step, (least, 0, 0), (most, terms.regulation_cap, terms.regulation_cap)
    )
    return bids


def _gradient(game: BiddingGame, player: Player, rng: np.random.Generator) -> Floats:
    """(31): the payoff's slope [hour, bid price], through the awards and through the prices."""
    award_mw, price = game.outcome(player)
    problem = game.problem(player)
    player.draw_mw = draw_mw = problem.draws(award_mw)
    real_time_price = problem.real_time_prices(draw_mw)
    weights = problem.tail_weights(problem.judge(award_mw, draw_mw, price).profits) / (1 - problem.alpha)

    # The history that (32) and (33) are fitted to: trial bids near the present ones, in opposite pairs.
    trials = rng.normal(0, _TRIAL_SPREAD, (_TRIALS // 2, *award_mw.shape))
    bids = np.array([_moved(player, step) for step in (*trials, *-trials)])
    outcomes = np.array([np.hstack(game.outcome(replace(player, bids=tried))) for tried in bids])

    gradient, probe_mw = np.zeros_like(award_mw), player.terms.block_mw / 4
    for hour in np.flatnonzero(problem.connected_mw).tolist():
        tried = bids[:, hour, _PRICES]
        slopes = np.linalg.lstsq(tried - tried.mean(axis=0), outcomes[:, hour])[0]
        nearby_mw = award_mw[hour] + probe_mw * np.r_[np.eye(3), -np.eye(3)]
        nearby = nearby_mw, np.tile(price[hour], (len(nearby_mw), 1)), draw_mw, real_time_price
        money = hour_profits(player.terms.params, problem.limits, hour, *nearby) @ weights
        by_award, by_price = (money[:3] - money[3:]) / (2 * probe_mw), problem.earns * award_mw[hour]
        gradient[hour] = slopes @ np.r_[by_award, by_price]
    return gradient
