"""Training Stable-Baselines3 agents on the native batch, and what it takes to train your own."""

from evgym.training.agent import Agent, load_agent
from evgym.training.runs import train
from evgym.training.sb3 import make_sb3_env
from evgym.training.shaped_reward import ShapedReward
from evgym.training.shaping import Shaper

__all__ = ["Agent", "ShapedReward", "Shaper", "load_agent", "make_sb3_env", "train"]
