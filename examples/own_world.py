"""Your own fleet, your own network, and your own reward."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from evgym.baselines import make_policy


def play_rule(env: gym.Env) -> list[tuple[float, dict[str, Any]]]:
    """The reward and the info of each step."""
    policy = make_policy("rule", env)
    observation, _ = env.reset(seed=0)
    steps, terminated = [], False
    while not terminated:
        observation, reward, terminated, _, info = env.step(policy.predict(observation)[0])
        steps.append((float(reward), info))
    return steps


# A fleet is a preset with changes: here, vans that all drive 150 km a day, and are in from 18:00 to 06:00.
shift = {"arrival_hour": 18, "arrival_sd_hours": 0, "departure_hour": 6, "departure_sd_hours": 0}
vans = {
    "base": "home",
    "models": [{"name": "van", "share": 1, "battery_kwh": 75, "max_kw": 22}],
    "habits": [{"weekday_share": 1, "weekend_share": 1, "distance_km": 150, "distance_sd_km": 0, **shift}],
    "charger_kw": 22,
    "kwh_per_km": 0.24,
    "efficiency": 0.9,
    "unplanned_departures": 0,
}
depot = gym.make("evgym/Regulation-v0", fleet=vans, vehicles=30)
drawn_kwh = [info["energy_kwh"] for _, info in play_rule(depot)]
print(f"The vans draw {sum(drawn_kwh):.0f} kWh, at up to {max(drawn_kwh):.0f} kW")
assert np.isclose(sum(drawn_kwh), 30 * 150 * 0.24 / 0.9)
assert np.isclose(max(drawn_kwh), 30 * 22)


# A network is a MATPOWER case. Energy costs 10 at bus 1, and up to 50 in the town when its line is full.
def price_paid(bus: int) -> float:
    env = gym.make("evgym/PriceMaker-v0", network=Path(__file__).with_name("three_bus.m"), bus=bus)
    infos = [info for _, info in play_rule(env)]
    return -sum(info["ledger"]["day_ahead"] for info in infos) / sum(info["awarded_mwh"] for info in infos)


at_the_plant, in_town = price_paid(1), price_paid(3)
print(f"A MWh costs {at_the_plant:.2f} at the plant, and {in_town:.2f} in town")
assert np.isclose(at_the_plant, 10)
assert 10 < in_town <= 50 + 1e-6


# A reward is a wrapper, which may use anything in `info`.
class PeakFee(gym.Wrapper):
    """Takes 0.001 off the reward for each kWh that an hour draws above 500."""

    def step(self, action: np.ndarray) -> tuple[Any, ...]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        fee = 0.001 * max(info["energy_kwh"] - 500, 0)
        return observation, float(reward) - fee, terminated, truncated, info


plain, with_fee = (sum(reward for reward, _ in play_rule(env)) for env in (depot, PeakFee(depot)))
print(f"The return is {plain:.3f}, or {with_fee:.3f} with the fee")
assert np.isclose(plain - with_fee, 0.001 * (660 - 500) + 0.001 * (540 - 500))
