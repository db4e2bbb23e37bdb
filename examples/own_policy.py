"""A plain Gymnasium loop with your own policy, then its score beside an optimiser."""

import gymnasium as gym
import numpy as np

from evgym.evaluation import evaluate

env = gym.make("evgym/Regulation-v0", split="test")
NAMES = env.unwrapped.observation_names


def policy(observation: np.ndarray) -> np.ndarray:
    """Wait until few cheaper hours are left, then offer most of the fleet's room as regulation down."""
    seen = dict(zip(NAMES, observation, strict=True))
    room, cheaper_hours_left = seen["shadow_fleet/room"], seen["down_cost/cheaper_hours"]
    return np.array([-1, -1, room - 0.05 if cheaper_hours_left < 1.5 else -1, -1], dtype=np.float32)


observation, info = env.reset(seed=0)
profit, terminated = 0.0, False
while not terminated:
    observation, reward, terminated, truncated, info = env.step(policy(observation))
    profit += info["profit"]
print(f"One day's profit: {profit:.2f}")

results = evaluate("regulation", ["rule", "deterministic", policy], episodes=30)
print(results)

# The evaluation's first episode is the one played above.
assert np.isclose(results["policy"]["profits"][0], profit)
assert results["policy"]["mean"] > results["rule"]["mean"]
