from collections.abc import Iterator

import gymnasium as gym

from evgym.baselines import make_policy
from evgym.evaluation.studies.speed.bench import Bench, Measurement

ENV = "evgym/V2G-v0"


def measure(bench: Bench) -> Iterator[Measurement]:
    yield bench.against_pendulum("256 environments of 100 vehicles", gym.make_vec(ENV, 256), at_least=8)
    yield bench.against_pendulum("one environment of 100 vehicles", gym.make(ENV))
    env = gym.make(ENV, vehicles=1000)
    policy, times = make_policy("stochastic", env, scenarios=20), []
    for seed in range(4):
        env.reset(seed=seed)
        times.append(bench.timed(lambda: policy.plan)[0])
    # The first plan also loads the kernels.
    quantity = "a stochastic plan for 1,000 vehicles and 20 scenarios"
    yield Measurement(quantity, max(times[1:]), "s", at_most=10, note="the slowest of three days")
