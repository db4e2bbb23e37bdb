"""An action, and the bid or the draw that it stands for."""

from collections.abc import Sequence

import numpy as np

from evgym.arrays import Floats
from evgym.envs.entries import Entry
from evgym.envs.price_maker.terms import BID_BLOCKS, Terms
from evgym.markets.clearing import Bids

ENTRIES = (
    Entry("energy", "Bids: the most energy to buy, as the power expected to be connected times ((a + 1)/2)²"),
    Entry(
        "markdown",
        "Bids: the mark-down of the demand curve b − 2a·E. −1 buys at any price, 0 is truthful, and 1 bids nothing.",
    ),
    Entry("reg_up", "Bids: regulation up, from none to all of the energy bid for"),
    Entry(
        "reg_up_price",
        "Bids: its price, from 0 to `regulation_cap_per_mwh`. Each of the units' offer prices, and the cap, has an "
        "equal stretch of the action, 80% of which bids just under it.",
    ),
    Entry("reg_down", "Bids: regulation down, from none to all of the connected power"),
    Entry("reg_down_price", "Bids: its price, on the same scale"),
    Entry(
        "draw",
        "Delivery: the draw, from nothing to the whole fleet. ±0.8 spans the free range: the draws that back the "
        "regulation and stay within the band around the award. −0.8 to −0.3 is its lowest 2%. The draw is then "
        "clipped to what the fleet must and can take.",
    ),
)
PHYSICAL_ENTRIES = (
    Entry("energy_mw", "Bids: the most energy to buy, up to the power expected to be connected in the hour"),
    Entry(
        "markdown_per_mwh",
        "Bids: what is taken off every price of the demand curve. The least buys at any price.",
    ),
    Entry("reg_up_mw", "Bids: regulation up, up to `energy_mw`"),
    Entry("reg_up_price_per_mwh", "Bids: its price"),
    Entry("reg_down_mw", "Bids: regulation down, up to the connected power"),
    Entry("reg_down_price_per_mwh", "Bids: its price"),
    Entry("draw_mw", "Delivery: the draw. It is clipped to what the fleet must and can take."),
)
QUANTITY, MARKDOWN, UP, UP_PRICE, DOWN, DOWN_PRICE, DELIVERY = range(len(ENTRIES))
BID_SIZE, ACTION_SIZE = DELIVERY, len(ENTRIES)
_DELIVERY_KNOTS = np.array([-1.0, -0.8, -0.3, 0.8, 1.0])
# Of the actions that lead from one of the units' prices to the next, this share covers this last part of the way.
_LEDGE, _SLIVER = 0.8, 0.02


def physical_bounds(terms: Terms, connected_mw: float) -> tuple[Floats, Floats]:
    low, high = np.zeros(ACTION_SIZE), np.full(ACTION_SIZE, connected_mw)
    low[MARKDOWN], _, high[MARKDOWN] = terms.markdown_knots
    high[[UP_PRICE, DOWN_PRICE]], high[DELIVERY] = terms.regulation_cap, terms.reach_mw
    return low, high


def price_grid(offers: Floats, cap: float) -> Floats:
    """Actions and the regulation prices that they bid, from 0 to the cap.

    Every price can be bid, but most actions land just under one of the units' offers, or under the cap: any
    price between two offers sells the same quantity.
    """
    prices = np.r_[0.0, np.unique(offers[(offers > 0) & (offers < cap)]), cap]
    actions = np.linspace(-1, 1, len(prices))
    ledges = actions[1:] - _LEDGE * np.diff(actions), prices[1:] - _SLIVER * np.diff(prices)
    return np.sort(np.hstack([[actions, prices], ledges]))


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
    bids[..., UP_PRICE::2] = np.interp(actions[..., UP_PRICE:BID_SIZE:2], *terms.price_grid)
    return bids


def encode_bids(bids: Floats, terms: Terms, connected_mw: Floats) -> Floats:
    """The actions that make these bids."""
    shares = np.full((*bids.shape[:-1], ACTION_SIZE), 0.5)
    for part, whole in ((QUANTITY, connected_mw), (UP, bids[..., QUANTITY]), (DOWN, connected_mw)):
        shares[..., part] = bids[..., part] / np.maximum(whole, 1e-12)
    shares[..., MARKDOWN] = np.interp(bids[..., MARKDOWN], terms.markdown_knots, (0, 0.5, 1))
    shares[..., QUANTITY] = np.sqrt(shares[..., QUANTITY].clip(0))
    shares[..., [UP_PRICE, DOWN_PRICE]] = (np.interp(bids[..., UP_PRICE::2], *terms.price_grid[::-1]) + 1) / 2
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
