from collections.abc import Iterator

import gymnasium as gym

from evgym.envs.tariff.settings import TariffSettings
from evgym.evaluation.studies.speed.bench import Bench, Measurement

ENV = "evgym/Tariff-v0"


def measure(bench: Bench) -> Iterator[Measurement]:
    yield bench.against_pendulum("256 environments", gym.make_vec(ENV, 256), at_least=20)
    yield bench.against_pendulum("one environment", gym.make(ENV))
    if bench.full:
        from evgym.baselines.tariff.days import solve_sizes

        seconds, _ = bench.timed(lambda: list(solve_sizes(TariffSettings().of_the_days())))
        yield Measurement("solving the market days, at the first use", seconds, "s", at_most=60)
