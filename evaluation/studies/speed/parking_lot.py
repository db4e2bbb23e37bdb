from collections.abc import Iterator

import gymnasium as gym

from evgym.baselines import make_policy
from evgym.evaluation.studies.speed.bench import Bench, Measurement

ENV = "evgym/ParkingLot-v0"


def measure(bench: Bench) -> Iterator[Measurement]:
    yield bench.against_pendulum("256 environments of 250 stations", gym.make_vec(ENV, 256), at_least=3)
    yield bench.against_pendulum("one environment of 250 stations", gym.make(ENV))
    env = gym.make(ENV)
    policy = make_policy("stochastic", env)
    for seed in (0, 1):
        env.reset(seed=seed)
        seconds, _ = bench.timed(lambda: policy.plan)
    yield Measurement("a stochastic plan, 5 days of traffic", seconds, "s")
