"""What an action means, and the payoff (3) of an hour."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.envs.price_maker.fleets import CONNECTED, FULL, LEAST, MOST
from evgym.markets.clearing import Bids

LEDGER = ("owners", "day_ahead", "regulation", "real_time", "deviation_penalty", "unbacked_penalty")
# The parts of an action. The first six make an hour's bid, and the last one delivers.
QUANTITY, MARKDOWN, UP, UP_PRICE, DOWN, DOWN_PRICE, DEVIATION = range(7)
BID_SIZE, ACTION_SIZE = 6, 7
BID_BLOCKS = 6
_DEVIATION_KNOTS = np.array([-1.0, -0.8, 0.8, 1.0])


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
    def deviation_knots_mw(self) -> tuple[float, float, float, float]:
        """Actions up to ±0.8 span the band. The rest reaches all that even a large fleet can draw."""
        return -1.25 * self.full_mw, -self.band_mw, self.band_mw, 1.25 * self.full_mw


def decode_bids(actions: Floats, terms: Terms, connected_mw: Floats) -> Floats:
    """Actions [..., part] as bids in MW and in prices, for hours with this much forecast power."""
    bids = (actions[..., :BID_SIZE] + 1) / 2
    bids[..., QUANTITY] *= connected_mw
    bids[..., MARKDOWN] = np.interp(actions[..., MARKDOWN], (-1, 0, 1), terms.markdown_knots)
    bids[..., UP] *= bids[..., QUANTITY]
    bids[..., DOWN] *= connected_mw
    # Squared, because regulation mostly clears far below its cap.
    bids[..., UP_PRICE::2] = terms.regulation_cap * bids[..., UP_PRICE::2] ** 2
    return bids


def encode_bids(bids: Floats, terms: Terms, connected_mw: Floats) -> Floats:
    """The actions that make these bids."""
    shares = np.full((*bids.shape[:-1], ACTION_SIZE), 0.5)
    for part, whole in ((QUANTITY, connected_mw), (UP, bids[..., QUANTITY]), (DOWN, connected_mw)):
        shares[..., part] = bids[..., part] / np.maximum(whole, 1e-12)
    shares[..., MARKDOWN] = np.interp(bids[..., MARKDOWN], terms.markdown_knots, (0, 0.5, 1))
    shares[..., [UP_PRICE, DOWN_PRICE]] = np.sqrt(bids[..., UP_PRICE::2] / terms.regulation_cap)
    return np.clip(2 * shares - 1, -1, 1)


def quantity_bids(award_mw: Floats, terms: Terms) -> Floats:
    """Bids [hour, part] that take these awards [hour, product] at whatever price results."""
    bids = np.zeros((len(award_mw), BID_SIZE))
    bids[:, ::2], bids[:, MARKDOWN] = np.maximum(award_mw, 0.0), terms.insistent_markdown
    return bids


def decode_deviation(action: float, terms: Terms) -> float:
    return float(np.interp(action, _DEVIATION_KNOTS, terms.deviation_knots_mw))


def encode_deviation(deviation_mw: float, terms: Terms) -> Floats:
    action = np.zeros(ACTION_SIZE)
    action[DEVIATION] = np.interp(deviation_mw, terms.deviation_knots_mw, _DEVIATION_KNOTS)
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
    unbacked_mw: float,
    block_mw: float,
    block_price: Floats,
    revenue_share: float,
    band_mw: float,
    deviation_price: float,
    unbacked_price: float,
    ledger: Floats,
) -> None:
    """(3), with the owners paying for what is delivered, and the two penalties."""
    deviation_mw = draw_mw - award_mw[0]
    ledger[0] = owners_pay(draw_mw, block_mw, block_price)
    ledger[1] = -price[0] * award_mw[0]
    ledger[2] = revenue_share * (price[1] * award_mw[1] + price[2] * award_mw[2])
    ledger[3] = -real_time_price * deviation_mw
    ledger[4] = -deviation_price * max(abs(deviation_mw) - band_mw, 0.0)
    ledger[5] = -unbacked_price * unbacked_mw


def settle(
    terms: Terms,
    limits: Floats,
    hour: int,
    award_mw: Floats,
    price: Floats,
    draw_mw: Floats,
    real_time_price: float,
    ledger: Floats,
) -> float:
    """Fill the hour's ledger, and return its unbacked regulation. `draw_mw` has every hour up to this one."""
    draw, space_mwh = draw_mw[hour], max(limits[FULL, hour] - draw_mw[: hour + 1].sum(), 0.0)
    unbacked_mw = unbacked(award_mw[1], award_mw[2], draw, limits[CONNECTED, hour], space_mwh)
    book(award_mw, price, draw, real_time_price, unbacked_mw, *terms[:5], terms.unbacked_price, ledger)
    return unbacked_mw
