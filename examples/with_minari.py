"""An optimiser's episodes as a Minari data set, in datasets/. It needs the `minari` extra."""

import os

import minari
import numpy as np

from evgym.evaluation import export_dataset

os.environ["MINARI_DATASETS_PATH"] = os.path.abspath("datasets")  # By default, ~/.minari/datasets.

# Or: evgym export regulation --policy deterministic --episodes 5 --set vehicles=50 --overwrite
export_dataset("regulation", "deterministic", episodes=5, vehicles=50, overwrite=True)

dataset = minari.load_dataset("evgym/regulation/deterministic-v0")
print(f"{dataset.total_episodes} episodes and {dataset.total_steps} steps")

# The data set remembers its environment and each episode's seed, so an episode can be played again.
env = dataset.recover_environment()
for episode, facts in zip(dataset, dataset.storage.get_episode_metadata(range(5)), strict=True):
    env.reset(seed=facts["seed"])
    rewards = [env.step(action)[1] for action in episode.actions]
    print(f"{facts['day']}: profit {facts['profit']:.2f}")
    assert np.array_equal(rewards, episode.rewards)
