import subprocess
import sys
from collections.abc import Iterator

import gymnasium as gym

from evgym.baselines import make_policy
from evgym.evaluation.speed.bench import Bench, Measurement

ENV = "evgym/Regulation-v0"

# In a process of its own, so that the peak memory is this fleet's.
_EPISODE = f"""
import resource, sys, time, gymnasium as gym, evgym
env = gym.make("{ENV}", vehicles=int(sys.argv[1]))
for seed in range(3):
    began = time.process_time()
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(24):
        env.step(env.action_space.sample() / 2 - 0.5)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.process_time() - began, peak)
"""


def measure(bench: Bench) -> Iterator[Measurement]:
    yield bench.against_pendulum("256 environments of 100 vehicles", gym.make_vec(ENV, 256), at_least=10)
    yield bench.against_pendulum("one environment of 100 vehicles", gym.make(ENV), at_least=0.3)
    if sys.platform != "win32":
        yield from _scaling()
    env = gym.make(ENV, vehicles=10_000)
    policy = make_policy("robust", env)
    for seed in (0, 1):
        env.reset(seed=seed)
        seconds, _ = bench.timed(lambda: policy.plan)
    yield Measurement("a robust plan for 10,000 vehicles", seconds, "s", at_most=2)


def _scaling() -> Iterator[Measurement]:
    def episode(vehicles: int) -> list[float]:
        command = [sys.executable, "-c", _EPISODE, str(vehicles)]
        return [float(word) for word in subprocess.check_output(command, text=True).split()]

    (_, base), (tenth_seconds, tenth_peak), (seconds, peak) = map(episode, (1, 100_000, 1_000_000))
    note = f"{seconds:.2f} s an episode; 1 is linear"
    yield Measurement(
        "time per vehicle, 1,000,000 against 100,000", seconds / tenth_seconds / 10, "×", None, 2, note
    )
    growth = (peak - base) / max(tenth_peak - base, 1) / 10
    yield Measurement("memory per vehicle, 1,000,000 against 100,000", growth, "×", None, 2, "1 is linear")
    yield Measurement("peak memory with 1,000,000 vehicles", peak / 1e9, "GB", at_most=2)
