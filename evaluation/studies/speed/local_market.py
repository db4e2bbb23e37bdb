from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from evgym.baselines import make_policy
from evgym.baselines.plan import Plan
from evgym.evaluation.studies.speed.bench import Bench, Measurement
from evgym.fleet.vehicles import HOURS

ENV = "evgym/LocalMarket-v0"


def measure(bench: Bench) -> Iterator[Measurement]:
    rate = bench.steps_per_second(gym.make(ENV)) / HOURS
    yield Measurement("episodes with 5 scenarios, one environment", rate, "a second", at_least=100)

    seconds, first = _plan(bench, 5, time_limit=0)
    yield Measurement("a verified equilibrium, 5 scenarios", seconds, "s", at_most=10, note=_figures(first))
    yield Measurement("its proven gap", 100 * first.gap, "%", note="by the MILP's relaxation alone")
    # The MILP's time limits are on the wall clock, so other load on the machine leaves it less to work with.
    seconds, single = _plan(bench, 1, time_limit=120, gap=1e-4 if bench.full else 0.02)
    note = f"{_figures(single)}; {seconds:.0f} CPU s"
    yield Measurement("proven gap within 2 minutes, 1 scenario", 100 * single.gap, "%", at_most=2, note=note)
    if bench.full:
        seconds, last = _plan(bench, 5, time_limit=300)
        gain = 100 * (last.objective - first.objective) / abs(first.objective)
        yield Measurement("gain from 5 more minutes of MILP, 5 scenarios", gain, "%", at_most=1)
        yield Measurement(
            "proven gap after them", 100 * last.gap, "%", note=f"{_figures(last)}; {seconds:.0f} CPU s"
        )


def _plan(bench: Bench, scenarios: int, **options: Any) -> tuple[float, Plan]:
    env = gym.make(ENV, scenarios=scenarios)
    env.reset(seed=0)
    policy = make_policy("bilevel", env, **options)
    return bench.timed(lambda: policy.plan)


def _figures(plan: Plan) -> str:
    return f"profit {plan.objective:,.2f}, bound {plan.bound:,.2f}"
