"""A plain Gymnasium loop with your own policy, then its score beside an optimiser."""

import gymnasium as gym
import numpy as np

from evgym.evaluation import evaluate


def policy(observation: np.ndarray) -> np.ndarray:
    """Wait until few cheaper hours are left, then offer most of the fleet's room as regulation down."""
    room, cheaper_hours_left = observation[2], observation[22]
    return np.array([-1, -1, room - 0.05 if cheaper_hours_left < 1.5 else -1, -1], dtype=np.float32)


env = gym.make("evgym/Regulation-v0", split="test")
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
