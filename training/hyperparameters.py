"""Each algorithm's hyperparameters. `defaults/NAME.toml` holds an environment's tuned changes to them."""

import itertools
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from evgym.envs.simulation import Simulation
from evgym.errors import unknown
from evgym.limits import MAX_ENVS, MAX_EPISODES, check_product
from evgym.registry import Task
from evgym.settings import Settings, Share

MAX_WEIGHTS = 50_000_000
MAX_ROLLOUT = 10_000_000
Steps = Annotated[int, Field(gt=0, le=10**12)]
Envs = Annotated[int, Field(gt=0, le=MAX_ENVS)]
Repeats = Annotated[int, Field(gt=0, le=100_000)]


class Hyperparameters(Settings):
    """Fields that are not described are Stable-Baselines3's."""

    steps: Steps = 2_000_000
    num_envs: Envs = 256
    hidden: tuple[PositiveInt, ...] = (64, 64)
    """The layers' widths."""
    learning_rate: PositiveFloat = 1e-3
    """At the start. It falls linearly to a twentieth."""
    gamma: Share = 1.0
    shaping: bool = True
    """Whether to learn from the environment's shaped reward, where it has one."""
    reward_factor: PositiveFloat = 1.0
    checkpoints: Steps = 20
    """How often in the run the agent is validated and saved."""
    validation_episodes: Envs = 256
    imitation_episodes: Annotated[int, Field(ge=2, le=MAX_EPISODES)] = 256
    """How many of the baseline's episodes a warm start watches."""
    imitation_steps: Annotated[int, Field(gt=0, le=100_000_000)] = 3_000
    """Gradient steps of its fit."""
    correction_reach: Annotated[float, Field(gt=0, le=2)] = 0.25
    """The most that a correction adds to an entry of the baseline's action."""
    correction_episodes: Annotated[int, Field(gt=0, le=MAX_EPISODES)] = 512
    """A correction is learnt on this many episodes, so that the baseline plans each only once."""
    critic_warmup: Share = 0.05
    """After a warm start or on a baseline: the share of the steps in which only the critic learns."""

    @field_validator("hidden")
    @classmethod
    def _within_reason(cls, widths: tuple[int, ...]) -> tuple[int, ...]:
        weights = sum(one * other for one, other in itertools.pairwise(widths))
        if len(widths) > 100 or max(widths, default=0) > 20_000 or weights > MAX_WEIGHTS:
            raise ValueError(f"the limits are 100 layers, a width of 20,000, and {MAX_WEIGHTS:,} weights.")
        return widths

    def check_fits(self, simulation: Simulation) -> None:
        """Refuse sizes that are too large only with this batch and its episodes' length."""


class Ppo(Hyperparameters):
    n_steps: Annotated[int, Field(ge=2, le=MAX_ROLLOUT)] | None = None
    """By default one episode."""
    batch_size: Annotated[int, Field(ge=2, le=MAX_ROLLOUT)] = 1024
    n_epochs: Repeats = 4
    gae_lambda: Share = 0.9
    clip_range: PositiveFloat = 0.2
    ent_coef: NonNegativeFloat = 0.0
    log_std_init: float = -1.0
    activation: Literal["tanh", "relu"] = "tanh"

    def check_fits(self, simulation: Simulation) -> None:
        check_product(MAX_ROLLOUT, n_steps=self.n_steps or simulation.steps, num_envs=self.num_envs)


class OffPolicy(Hyperparameters):
    steps: Steps = 200_000
    num_envs: Envs = 32
    batch_size: Annotated[int, Field(gt=0, le=1_000_000)] = 256
    buffer_size: Annotated[int, Field(gt=0, le=100_000_000)] = 200_000
    learning_starts: NonNegativeInt = 5_000
    gradient_steps: Repeats = 2
    """After each step of the whole batch."""
    tau: Share = 0.02
    n_steps: Annotated[int, Field(gt=0, le=10_000)] = 1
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
    tuned = {}
    if task.defaults is not None:
        package, _, file = task.defaults.partition(":")
        tuned = tomllib.loads(resources.files(package).joinpath(file).read_text(encoding="utf-8")).get(
            algo, {}
        )
    if risk_averse:
        # A shortfall shows only at the episode's end, so a learner must look that far.
        tuned |= {"gamma": 1.0} | ({"gae_lambda": 0.95} if algo == "ppo" else {})
    return ALGORITHMS[algo].parse({**tuned, **changes})
