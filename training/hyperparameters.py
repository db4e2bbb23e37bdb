"""Each algorithm's hyperparameters. `defaults/NAME.toml` holds an environment's tuned changes to them."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from evgym.errors import unknown
from evgym.registry import Task
from evgym.settings import Settings, Share


class Hyperparameters(Settings):
    """Fields that are not described are Stable-Baselines3's."""

    steps: PositiveInt = 2_000_000
    num_envs: PositiveInt = 256
    hidden: tuple[PositiveInt, ...] = (64, 64)
    """The layers' widths."""
    learning_rate: PositiveFloat = 1e-3
    """At the start. It falls linearly to a twentieth."""
    gamma: Share = 1.0
    shaping: bool = True
    """Whether to learn from the environment's shaped reward, where it has one."""
    reward_factor: PositiveFloat = 1.0
    checkpoints: PositiveInt = 20
    """How often in the run the agent is validated and saved."""
    validation_episodes: PositiveInt = 256
    imitation_episodes: Annotated[int, Field(ge=2)] = 256
    """How many of the baseline's episodes a warm start watches."""
    imitation_steps: PositiveInt = 3_000
    """Gradient steps of its fit."""
    correction_reach: Annotated[float, Field(gt=0, le=2)] = 0.25
    """The most that a correction adds to an entry of the baseline's action."""
    correction_episodes: PositiveInt = 512
    """A correction is learnt on this many episodes, so that the baseline plans each only once."""
    critic_warmup: Share = 0.05
    """After a warm start or on a baseline: the share of the steps in which only the critic learns."""


class Ppo(Hyperparameters):
    n_steps: Annotated[int, Field(ge=2)] | None = None
    """By default one episode."""
    batch_size: Annotated[int, Field(ge=2)] = 1024
    n_epochs: PositiveInt = 4
    gae_lambda: Share = 0.9
    clip_range: PositiveFloat = 0.2
    ent_coef: NonNegativeFloat = 0.0
    log_std_init: float = -1.0
    activation: Literal["tanh", "relu"] = "tanh"


class OffPolicy(Hyperparameters):
    steps: PositiveInt = 200_000
    num_envs: PositiveInt = 32
    batch_size: PositiveInt = 256
    buffer_size: PositiveInt = 200_000
    learning_starts: NonNegativeInt = 5_000
    gradient_steps: PositiveInt = 2
    """After each step of the whole batch."""
    tau: Share = 0.02
    n_steps: PositiveInt = 1
    """How many rewards a target sums before it trusts the critic."""


class Sac(OffPolicy):
    ent_coef: (
        PositiveFloat | Annotated[str, Field(pattern=r"^auto(_([1-9]\d*(\.\d+)?|0\.\d*[1-9]\d*))?$")]
    ) = "auto_0.05"


class Td3(OffPolicy):
    action_noise: NonNegativeFloat = 0.2
    """The deviation of the Gaussian noise that explores."""
    policy_delay: PositiveInt = 2
    target_policy_noise: NonNegativeFloat = 0.1


ALGORITHMS: dict[str, type[Hyperparameters]] = {"ppo": Ppo, "sac": Sac, "td3": Td3}


def hyperparameters_for(
    task: Task, algo: str, changes: Mapping[str, Any], risk_averse: bool = False
) -> Hyperparameters:
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    for key in changes:
        if key not in ALGORITHMS[algo].model_fields:
            raise unknown(f"{algo} hyperparameter", key, ALGORITHMS[algo].model_fields)
    file = resources.files("evgym.training") / "defaults" / f"{task.name}.toml"
    tuned = tomllib.loads(file.read_text(encoding="utf-8")).get(algo, {}) if file.is_file() else {}
    if risk_averse:
        # A shortfall shows only at the episode's end, so a learner must look that far.
        tuned |= {"gamma": 1.0} | ({"gae_lambda": 0.95} if algo == "ppo" else {})
    return ALGORITHMS[algo].parse({**tuned, **changes})
