"""Training Stable-Baselines3 agents on the native batch, and loading them again."""

from evgym.training.agent import Agent, load_agent
from evgym.training.runs import train

__all__ = ["Agent", "load_agent", "train"]
