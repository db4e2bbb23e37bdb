from collections.abc import Iterator

import gymnasium as gym

from evgym.baselines import make_policy
from evgym.evaluation.studies.speed.bench import Bench, Measurement

ENV = "evgym/Retail-v0"


def measure(bench: Bench) -> Iterator[Measurement]:
    yield bench.against_pendulum("256 environments of 100 vehicles", gym.make_vec(ENV, 256), at_least=20)
    yield bench.against_pendulum("one environment of 100 vehicles", gym.make(ENV))
    for repricing, tariffs in ((True, "a tariff per hour of the day"), (False, "one tariff")):
        yield _milp(bench, repricing, f"the CVaR MILP for 30 days and 100 scenarios, {tariffs}")


def _milp(bench: Bench, repricing: bool, quantity: str) -> Measurement:
    env = gym.make(ENV, days=30, repricing=repricing)
    policy, timings = make_policy("cvar", env, scenarios=100), []
    for seed in range(4):
        env.reset(seed=seed)
        timings.append(bench.timed(lambda: policy.plan))
    # The first loads the kernels.
    seconds, plan = max(timings[1:], key=lambda timing: timing[0])
    return Measurement(quantity, seconds, "s", at_most=10, note=f"the slowest of three; {plan.status}")
