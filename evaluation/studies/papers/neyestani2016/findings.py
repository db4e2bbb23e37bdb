"""What the paper's text says, beside what comes out here. Its hour 1 is 00:00 to 01:00."""

import numpy as np

from evgym.arrays import Bools, Floats
from evgym.envs.local_market import state as s
from evgym.envs.local_market.siting import GENERATORS_MW, LOAD_SHARE
from evgym.evaluation.studies.papers.neyestani2016.cases import Pooling, Solved, Sweep
from evgym.evaluation.studies.papers.study import Finding
from evgym.fleet import pooled
from evgym.fleet.vehicles import HOURS

_NONE_MWH = 1e-6


def pay_as_bid(case: Solved) -> list[Finding]:
    taken, given, reserve = case.outcome.lot.trades_mw
    cap, running, night = case.market.settings.price_cap_per_mwh, _running(case), _between(case, 2, 7)
    buying = taken > _NONE_MWH
    below_cap = buying & (case.prices[:, s.PRICE_IN] < 0.999 * cap)
    share = _ratio(reserve.sum(), _reserve_room_mwh(case))
    above = _ratio(case.leaving_mwh().sum(), case.tally(pooled.TARGET).sum()) - 1
    paid = _reserve_price(case)
    return [
        Finding(
            *("I: hours in which the lot buys below the cap", 0, int(below_cap.sum()), not below_cap.any()),
            f"It pays {_ratio(case.prices[:, s.PRICE_IN] @ taken, taken.sum()):.1f} on average. Here a lower price "
            "can pay, by making it fill flexible V2G cars; the paper does not give their tariff.",
        ),
        Finding(
            *("I: generator hours in hours 2 to 7", 0, int(running[night].sum()), not running[night].any()),
            "The generators' costs and the upstream prices are assumed.",
        ),
        Finding(
            *(
                "I: generators that ever run",
                1,
                int(running.any(axis=0).sum()),
                running.any(axis=0).sum() == 1,
            ),
            "The generators' costs and the upstream prices are assumed.",
        ),
        Finding("I: MWh that the lot gives back", 0, float(given.sum()), given.sum() < _NONE_MWH),
        Finding("I: hours with interrupted load", 0, int(_cutting(case).sum()), not _cutting(case).any()),
        Finding(
            *("I: share of the possible reserve that is sold", "all", share, share > 0.99),
            "Of what (32) and (33) allow. Agrees above 0.99.",
        ),
        Finding(
            *("I: charge at departure above the contracts' minimum", "almost none", above, above < 0.1),
            "As a share of that minimum. Agrees below 0.1.",
        ),
        Finding(
            *(
                "I: reserve price",
                "mostly the lot's marginal cost",
                paid,
                paid < 1.1 * _reserve_cost(case) + 0.5,
            ),
            f"Mean over the reserve sold. Its expected calls cost the lot {_reserve_cost(case):.2f}. "
            "Agrees within 10% and 0.5 of that.",
        ),
    ]


def uniform(first: Solved, case: Solved, dearer: Solved) -> list[Finding]:
    price, running, given = case.prices[:, s.PRICE_IN], _running(case), case.outcome.lot.trades_mw[1].sum()
    apart = float(np.abs(price - case.upstream[:, s.ENERGY]).mean())
    night, cutting = running[_between(case, 2, 6)].sum(axis=1), _cutting(case)
    paid, before = _reserve_price(case), _reserve_price(first)
    gains = dict(zip(PARTIES, profits(case) - profits(first), strict=True))
    no_cap = "The paper gives no cap for this case, and Case I's is used. At twice that cap: "
    return [
        Finding(
            *("II: mean distance of the price from the upstream one", "significant", apart, apart > 5),
            "Agrees above 5 per MWh.",
        ),
        Finding(
            "II: generators that ever run",
            *(running.shape[1], int(running.any(axis=0).sum()), bool(running.any(axis=0).all())),
        ),
        Finding(
            *("II: generators running in hours 2 to 6", 1, float(night.mean()), bool((night == 1).all())),
            "Here the retailer's load outweighs the generators, so a high price pays even at night.",
        ),
        Finding(
            *("II: MWh that the lot gives back", "some", float(given), given > _NONE_MWH),
            f"{no_cap}{dearer.outcome.lot.trades_mw[1].sum():.2f}.",
        ),
        Finding(
            *("II: hours with interrupted load", "19 to 23", _hours(case, cutting)),
            bool((cutting == _between(case, 19, 23)).all()),
            f"{no_cap}{_hours(dearer, _cutting(dearer))}.",
        ),
        Finding(
            *("II: reserve price", "above Case I's", paid, paid > before + 0.01),
            f"Mean over the reserve sold. In Case I it is {before:.2f}.",
        ),
        Finding(
            *("II: parties that earn less than in Case I", "none"),
            ", ".join(party for party, gain in gains.items() if gain < -0.01) or "none",
            min(gains.values()) >= -0.01,
            "Pay-as-bid can post any uniform price, so under one cap the aggregator cannot gain from uniform "
            "pricing. Changes: " + ", ".join(f"{party} {gain:+.0f}" for party, gain in gains.items()) + ".",
        ),
    ]


def tariffs(sweep: Sweep) -> list[Finding]:
    g2v2, _, aggregator, lot = sweep
    worst_rise = max(abs(float(np.diff(aggregator, axis=axis).min(initial=0.0))) for axis in (0, 1))
    drops = np.diff(aggregator, axis=0).mean(axis=1)
    low, high = g2v2[drops.argmax()], g2v2[drops.argmax() + 1]
    spread = _ratio(np.ptp(lot), abs(lot.mean()))
    return [
        Finding(
            "sweep: largest gain of the aggregator from a lower G2V tariff",
            *("none", worst_rise, worst_rise <= 1e-3 * np.abs(aggregator).max()),
            f"Its profit runs from {aggregator.min():.0f} to {aggregator.max():.0f}. Agrees within 0.1% of that.",
        ),
        Finding(
            *("sweep: G2V2 at the aggregator's sharpest drop", "below 110", f"{high:g} to {low:g}"),
            low <= 110 <= high and drops.max() > 2 * np.median(drops) + 0.01,
            f"The drops from {g2v2[-1]:g} down are {', '.join(f'{drop:.1f}' for drop in drops[::-1])}. The "
            "sharpest must be twice the median. Flexible cars stop paying for themselves once G2V2 is below the "
            "price divided by the efficiency.",
        ),
        Finding(
            *("sweep: range of the lot's profit", "significant", spread, spread > 0.1),
            "As a share of its mean. Agrees above 0.1.",
        ),
    ]


def models(case: Solved, pooling: Pooling) -> list[Finding]:
    taken, given, reserve = case.outcome.lot.trades_mw
    margin = case.outcome.ledger[s.UPSTREAM_RESERVE : s.GENERATORS].sum() - case.upstream[:, s.ENERGY] @ (
        taken - given
    )
    loss_mw = case.outcome.flow.loss_mw
    error = _ratio(np.abs(case.linear_loss_mw - loss_mw).sum(), loss_mw.sum())
    rows = [
        Finding(
            *("I: what the lot adds to the aggregator's profit", "an increase", float(margin), margin > 0),
            f"Before losses, from {taken.sum():.1f} MWh of energy and {reserve.sum():.1f} MW·h of reserve.",
        ),
        Finding(
            "I: error of the linearised losses, %", None, 100 * error, None, "Against the exact AC flow."
        ),
    ]
    for name, (promised, real) in zip(("profit", "reserve"), pooling, strict=True):
        note = f"{promised:.1f} pooled and {real:.1f} car by car, for the same cars at ParkingLot's prices."
        over = 100 * _ratio(promised - real, abs(real))
        rows.append(Finding(f"the pooled lot over-promises its {name}, %", None, over, None, note))
    return rows


PARTIES = ("aggregator", "lot", "generators", "retailer")


def profits(case: Solved) -> Floats:
    followers = case.outcome.metrics[[s.LOT_PROFIT, s.GENERATOR_PROFIT, s.RETAILER_PROFIT]]
    return np.r_[case.outcome.ledger.sum(), followers]


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole > _NONE_MWH else 0.0


def _clock(case: Solved) -> np.ndarray:
    return (case.start_hour + np.arange(HOURS)) % HOURS + 1


def _between(case: Solved, first: int, last: int) -> Bools:
    return (first <= _clock(case)) & (_clock(case) <= last)


def _hours(case: Solved, chosen: Bools) -> str:
    hours = np.sort(_clock(case)[chosen])
    runs = np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1)
    return (
        ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run))
        or "none"
    )


def _running(case: Solved) -> Bools:
    return case.outcome.points[:, GENERATORS_MW:] > 0


def _cutting(case: Solved) -> Bools:
    return case.outcome.points[:, LOAD_SHARE] < case.market.demand[:, s.SHAPE]


def _reserve_price(case: Solved) -> float:
    """Capacity and expected calls together: the lot cares only for their sum."""
    return _ratio(-case.outcome.ledger[s.LOT_RESERVE], case.outcome.lot.trades_mw[2].sum())


def _reserve_cost(case: Solved) -> float:
    cost = case.market.reserve_cost(case.lot)
    reserve = case.outcome.lot.trades_mw[2]
    return _ratio(cost @ reserve, reserve.sum())


def _reserve_room_mwh(case: Solved) -> float:
    primal, lower, upper = (
        values.reshape(pooled.KINDS, -1)
        for values in (case.outcome.lot.primal, case.lot.lower, case.lot.upper)
    )
    backed = case.market.settings.efficiency * (primal - lower)[pooled.V2G_STORED]
    return float(
        np.minimum(upper[pooled.RESERVE] - primal[pooled.OUT], backed).clip(0).sum() / len(case.cars)
    )
