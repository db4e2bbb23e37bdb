"""The native batch for other people's Stable-Baselines3 programs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from evgym.envs.simulation import build
from evgym.training.shaping import Shaper, shaper_for

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def make_sb3_env(
    env: str, num_envs: int = 256, shaping: bool = True, seed: int | None = 0, **settings: Any
) -> VecEnv:
    """A Stable-Baselines3 `VecEnv` over the native batch, with `ShapedReward`'s reward unless `shaping` is off.

    Its episode statistics are the true profit. `seed` draws training episodes, which no evaluation plays;
    on the `validation` and `test` splits it plays an evaluation's: `seed`, `seed + 1`, ….
    """
    from evgym.training.adapter import MonitoredEnv  # It loads torch.

    render_mode = settings.pop("render_mode", None)
    simulation = build(env, settings, num_envs)
    return MonitoredEnv(shaper_for(simulation) if shaping else Shaper(simulation), seed, render_mode)
