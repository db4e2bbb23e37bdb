import itertools

import numpy as np
import pytest

from evgym.envs.v2g import actions
from evgym.envs.v2g import state as s

TERMS = s.Terms(40.0, 80.0, 1.0, 1.5, 30.0)
RANGE = -50.0, -10.0, 30.0


def decoded(action, range_kw=RANGE, traded=(True, True)):
    """With a full power of 100 kW and a forecast of 20."""
    record = np.zeros(s.OFFER_SIZE)
    actions.decode_offer(
        np.array(action, dtype=float), range_kw, 100.0, 20.0, TERMS, np.array(traded, np.int8), record
    )
    return record


@pytest.mark.parametrize(
    ("action", "offer"),
    [
        ((0, 0, 0, 0), (-10, 50, 20, 20)),
        ((-0.3, 0.5, -0.4, -0.8), (-20, 20, 43.75, 0)),
        ((-0.6, -1, -0.8, 0), (-50, np.inf, 0, 0)),
        ((0.6, 0, 0, 0), (30, 80, 0, 0)),
        ((0.8, 0.5, 0.5, 0.4), (38.75, 110, 3.125, 9.375)),
        ((1, -1, 1, -1), (100, -np.inf, 200, 0)),
    ],
)
def test_actions_by_hand(action, offer):
    assert decoded(action) == pytest.approx(offer)


def test_all_reserve_goes_to_the_one_product_that_is_traded():
    assert decoded((0, 0, 0, -1), traded=(False, True))[s.SPIN :] == pytest.approx([0, 40])


@pytest.mark.parametrize("range_kw", [RANGE, (0.0, 0.0, 0.0), (-100.0, 0.0, 100.0), (-7.0, -7.0, -7.0)])
def test_every_offer_has_a_float32_action(range_kw):
    energies, reserves = (-100, -50, -7, -0.1, 0, 0.1, 30, 100), (0, 1, 200)
    for offer in itertools.product(energies, (-np.inf, -30, 500), reserves, reserves):
        offer = np.array(offer, dtype=float)
        action = actions.encode_offer(range_kw, 100.0, 20.0, TERMS, offer).clip(-1, 1).astype(np.float32)
        again = decoded(action, range_kw)
        assert np.sign(again[s.ENERGY]) == np.sign(offer[s.ENERGY])
        assert np.delete(again, s.LIMIT) == pytest.approx(np.delete(offer, s.LIMIT), abs=2e-4)
        assert again[s.LIMIT].clip(-1e9) == pytest.approx(offer[s.LIMIT].clip(-1e9), rel=1e-5)
