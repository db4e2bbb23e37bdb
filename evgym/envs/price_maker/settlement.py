"""What an action means, and the payoff (3) of an hour."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.envs.price_maker.fleets import CONNECTED, FULL, LEAST, MOST
from evgym.markets.clearing import Bids

LEDGER = ("owners", "day_ahead", "regulation", "real_time", "deviation_penalty", "unbacked_penalty")
# The parts of an action. The first six make an hour's bid, and the last one delivers.
QUANTITY, MARKDOWN, UP, UP_PRICE, DOWN, DOWN_PRICE, DELIVERY = range(7)
BID_SIZE, ACTION_SIZE = 6, 7
BID_BLOCKS = 6
_PARTS = len(LEDGER)
_DELIVERY_KNOTS = np.array([-1.0, -0.8, -0.3, 0.8, 1.0])
# Of the actions that lead from one of the units' prices to the next, this share covers this last part of the way.
_LEDGE, _SLIVER = 0.8, 0.02

Rules = tuple[float, Floats, float, float, float, float]


class Terms(NamedTuple):
    """One aggregator's side of the market's rules."""

    block_mw: float
    block_price: Floats
    """The owners' curve (2), as what they pay for each of its equal blocks. The last block has no end."""
    revenue_share: float
    band_mw: float
    deviation_price: float
    regulation_cap: float
    price_cap: float
    price_ladder: Floats
    """[action or price, knot], from `price_ladder`."""

    @property
    def rules(self) -> Rules:
        """What `book` needs, as a plain tuple, which Numba recognises sooner than a named one."""
        money = self.revenue_share, self.band_mw, self.deviation_price, self.unbacked_price
        return self.block_mw, self.block_price, *money

    @property
    def full_mw(self) -> float:
        return self.block_mw * len(self.block_price)

    @property
    def unbacked_price(self) -> float:
        """No regulation pays the aggregator more, so selling what it cannot deliver never gains."""
        return self.revenue_share * self.regulation_cap

    @property
    def insistent_markdown(self) -> float:
        """Lifts every block above the price cap, so that all of the quantity is awarded."""
        return min(self.block_price[-1] - self.price_cap, 0.0) - 1.0

    @property
    def markdown_knots(self) -> tuple[float, float, float]:
        """The mark-down at the actions −1, 0 and 1: buy at any price, bid truthfully, bid nothing."""
        return self.insistent_markdown, 0.0, float(self.block_price[0])

    @property
    def reach_mw(self) -> float:
        """All that the fleet can draw, even on a day when it is large."""
        return 1.25 * self.full_mw


def price_ladder(offers: Floats, cap: float) -> Floats:
    """Actions and the regulation prices that they bid, from 0 to the cap.

    Every price can be bid, but most actions land just under one of the units' offers, or under the cap: any
    price between two offers sells the same quantity.
    """
    rungs = np.r_[0.0, np.unique(offers[(offers > 0) & (offers < cap)]), cap]
    actions = np.linspace(-1, 1, len(rungs))
    ledges = actions[1:] - _LEDGE * np.diff(actions), rungs[1:] - _SLIVER * np.diff(rungs)
    return np.sort(np.hstack([[actions, rungs], ledges]))


def energy_share(action: Floats) -> Floats:
    """Of the connected power. Squared, because a fleet needs about a quarter of what its chargers could draw."""
    return ((action + 1) / 2) ** 2


def decode_bids(actions: Floats, terms: Terms, connected_mw: Floats) -> Floats:
    """Actions [..., part] as bids in MW and in prices, for hours with this much forecast power."""
    bids = (actions[..., :BID_SIZE] + 1) / 2
    bids[..., QUANTITY] = connected_mw * energy_share(actions[..., QUANTITY])
    bids[..., MARKDOWN] = np.interp(actions[..., MARKDOWN], (-1, 0, 1), terms.markdown_knots)
    bids[..., UP] *= bids[..., QUANTITY]
    bids[..., DOWN] *= connected_mw
    bids[..., UP_PRICE::2] = np.interp(actions[..., UP_PRICE:BID_SIZE:2], *terms.price_ladder)
    return bids


def encode_bids(bids: Floats, terms: Terms, connected_mw: Floats) -> Floats:
    """The actions that make these bids."""
    shares = np.full((*bids.shape[:-1], ACTION_SIZE), 0.5)
    for part, whole in ((QUANTITY, connected_mw), (UP, bids[..., QUANTITY]), (DOWN, connected_mw)):
        shares[..., part] = bids[..., part] / np.maximum(whole, 1e-12)
    shares[..., MARKDOWN] = np.interp(bids[..., MARKDOWN], terms.markdown_knots, (0, 0.5, 1))
    shares[..., QUANTITY] = np.sqrt(shares[..., QUANTITY].clip(0))
    shares[..., [UP_PRICE, DOWN_PRICE]] = (
        np.interp(bids[..., UP_PRICE::2], *terms.price_ladder[::-1]) + 1
    ) / 2
    return np.clip(2 * shares - 1, -1, 1)


def quantity_bids(award_mw: Floats, terms: Terms) -> Floats:
    """Bids [hour, part] that take these awards [hour, product] at whatever price results."""
    bids = np.zeros((len(award_mw), BID_SIZE))
    bids[:, ::2], bids[:, MARKDOWN] = np.maximum(award_mw, 0.0), terms.insistent_markdown
    return bids


def free_draws_mw(award_mw: Floats, connected_mw: Floats | float, terms: Terms) -> tuple[Floats, Floats]:
    """The least and the most draw that back the regulation and stay in the band. They cross if no draw does."""
    energy_mw, up_mw, down_mw = award_mw.T
    return (
        np.maximum(up_mw, energy_mw - terms.band_mw),
        np.minimum(connected_mw - down_mw, energy_mw + terms.band_mw),
    )


def draw_knots_mw(award_mw: Floats, connected_mw: Floats | float, terms: Terms) -> Floats:
    """[..., knot]: the draws of `_DELIVERY_KNOTS`. The lowest free one is often best, so it has a ledge."""
    low, high = np.sort(free_draws_mw(award_mw, connected_mw, terms), axis=0).clip(0, terms.reach_mw)
    return np.array([0 * low, low, low + _SLIVER * (high - low), high, 0 * low + terms.reach_mw]).T


def decode_draw(action: float, knots_mw: Floats) -> float:
    return float(np.interp(action, _DELIVERY_KNOTS, knots_mw))


def encode_draw(draw_mw: float, knots_mw: Floats) -> Floats:
    action = np.zeros(ACTION_SIZE)
    action[DELIVERY] = np.interp(draw_mw, knots_mw, _DELIVERY_KNOTS)
    return action


def market_bids(bids: Floats, terms: Sequence[Terms], connected_mw: Floats) -> Bids:
    """Bids [aggregator, hour, part] as the operator gets them: each curve marked down, and cut at its quantity."""
    bids = bids.swapaxes(0, 1)
    width_mw = np.array([[own.block_mw] for own in terms])
    return Bids(
        block_mw=np.clip(bids[..., [QUANTITY]] - width_mw * np.arange(BID_BLOCKS), 0.0, width_mw),
        block_price=np.array([own.block_price for own in terms]) - bids[..., [MARKDOWN]],
        regulation_mw=bids[..., [UP, DOWN]],
        regulation_price=bids[..., [UP_PRICE, DOWN_PRICE]],
        connected_mw=connected_mw.T,
    )


@kernel
def owners_pay(energy_mwh: float, block_mw: float, block_price: Floats) -> float:
    """(2), through the corners of the bid's blocks."""
    paid = block_price[0] * energy_mwh
    for block in range(1, len(block_price)):
        paid += (block_price[block] - block_price[block - 1]) * max(energy_mwh - block * block_mw, 0.0)
    return paid


@kernel
def deliverable(limits: Floats, hour: int, charged_mwh: float) -> tuple[float, float]:
    """The least and the most that a fleet can draw in this hour, if all are to leave charged."""
    most = max(min(limits[CONNECTED, hour], limits[MOST, hour] - charged_mwh), 0.0)
    return min(max(limits[LEAST, hour] - charged_mwh, 0.0), most), most


@kernel
def unbacked(up_mw: float, down_mw: float, draw_mw: float, connected_mw: float, space_mwh: float) -> float:
    """(5) and (6) at delivery: up needs a draw to cut, and down needs idle chargers and space."""
    return max(up_mw - draw_mw, 0.0) + max(down_mw - min(connected_mw - draw_mw, space_mwh), 0.0)


@kernel
def book(
    award_mw: Floats,
    price: Floats,
    draw_mw: float,
    real_time_price: float,
    connected_mw: float,
    space_mwh: float,
    rules: Rules,
    ledger: Floats,
) -> float:
    """(3), with the owners paying for what is delivered, and the two penalties. Returns the unbacked MW.

    `space_mwh` is what the batteries could still take after the draw.
    """
    block_mw, block_price, revenue_share, band_mw, deviation_price, unbacked_price = rules
    deviation_mw = draw_mw - award_mw[0]
    unbacked_mw = unbacked(award_mw[1], award_mw[2], draw_mw, connected_mw, max(space_mwh, 0.0))
    ledger[0] = owners_pay(draw_mw, block_mw, block_price)
    ledger[1] = -price[0] * award_mw[0]
    ledger[2] = revenue_share * (price[1] * award_mw[1] + price[2] * award_mw[2])
    ledger[3] = -real_time_price * deviation_mw
    ledger[4] = -deviation_price * max(abs(deviation_mw) - band_mw, 0.0)
    ledger[5] = -unbacked_price * unbacked_mw
    return unbacked_mw


@kernel
def settle(
    rules: Rules,
    limits: Floats,
    hour: int,
    award_mw: Floats,
    price: Floats,
    draw_mw: Floats,
    real_time_price: float,
    ledger: Floats,
) -> float:
    """`book` an hour of a fleet's day. `draw_mw` has every hour up to this one."""
    space_mwh = limits[FULL, hour]
    for earlier in range(hour + 1):
        space_mwh -= draw_mw[earlier]
    return book(
        award_mw, price, draw_mw[hour], real_time_price, limits[CONNECTED, hour], space_mwh, rules, ledger
    )


@kernel
def hour_profits(
    rules: Rules,
    limits: Floats,
    hour: int,
    award_mw: Floats,
    price: Floats,
    draw_mw: Floats,
    real_time_price: Floats,
) -> Floats:
    """[choice, scenario]: `settle` each of several awards and prices in each scenario, with the draws held."""
    profits, ledger = np.empty((len(award_mw), len(limits))), np.empty(_PARTS)
    for k in range(len(limits)):
        own, draws, rate = limits[k], draw_mw[k], real_time_price[k, hour]
        for choice in range(len(award_mw)):
            settle(rules, own, hour, award_mw[choice], price[choice], draws, rate, ledger)
            profits[choice, k] = ledger.sum()
    return profits
