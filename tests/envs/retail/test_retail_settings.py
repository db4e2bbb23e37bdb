import pytest
from retail_cases import make

from evgym import InputError

BLOCK = {"sizes_mw": [0.1], "prices_per_mwh": [60]}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"charge_curve": {"prices_per_mwh": [80, 79], "shares": [0.3, 0.2]}},
            "charge_curve: .*out of order",
        ),
        ({"charge_curve": {"prices_per_mwh": [79, 80], "shares": [0.2, 0.3]}}, "out of order.*must not rise"),
        (
            {"discharge_curve": {"price_ratios": [1, 2], "shares": [0.3, 0.2]}},
            "discharge_curve: .*must not fall",
        ),
        ({"charge_curve": {"prices_per_mwh": [79], "shares": [24]}}, "charge_curve.shares.0=24"),
        ({"charge_curve": {"prices_per_mwh": [79, 80], "shares": [0.2]}}, "2 prices and 1 shares"),
        ({"charge_curve": {"shares": [0.2]}}, "either prices_per_mwh or price_ratios"),
        ({"charge_curve": "papre"}, "Did you mean 'paper'"),
        ({"contracts": "papre"}, "Did you mean 'paper'"),
        ({"contracts": [BLOCK | {"sizes_mw": [-5]}]}, "contracts.0.sizes_mw: the block size -5 is negative"),
        ({"contracts": [BLOCK | {"sizes_mw": [1, 2]}]}, "1 prices and 2 block sizes"),
        ({"contracts": [BLOCK | {"size_ratios": [1]}]}, "either sizes_mw or size_ratios"),
        ({"contracts": [BLOCK | {"hours": [7, 7]}]}, "holds no hour"),
        ({"days": 93}, "days=93"),
        ({"control": "vehicle"}, "control='vehicle'"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        make(**settings)


def test_a_preset_curve_can_be_given_other_prices():
    env = make(discharge_curve={"base": "paper", "price_ratios": [0.5, 0.6, 0.7]})
    env.reset(seed=0)
    known = env.unwrapped.simulation.known(0)
    assert known.terms.discharge[:, 0] / known.index == pytest.approx([0.5, 0.6, 0.7])
    assert known.terms.discharge[:, 1].tolist() == [0.30, 0.32, 0.33]
