import subprocess
import sys
from collections.abc import Iterator

import gymnasium as gym

from evgym.baselines import make_policy
from evgym.evaluation.studies.speed.bench import Bench, Measurement

ENV = "evgym/Regulation-v0"

# In a process of its own, so that the peak memory is this fleet's. Linux hands ru_maxrss down; VmHWM starts anew.
_EPISODE = f"""
import pathlib, resource, sys, time, tracemalloc, gymnasium as gym, evgym

def episode(env):
    began = time.process_time()
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(24):
        env.step(env.action_space.sample() / 2 - 0.5)
    return time.process_time() - began

episode(gym.make("{ENV}", vehicles=1))
tracemalloc.start()
env = gym.make("{ENV}", vehicles=int(sys.argv[1]))
episode(env)
arrays = tracemalloc.get_traced_memory()[0]
tracemalloc.stop()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
if sys.platform == "linux":
    peak = 1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
print(min(episode(env) for _ in range(3)), arrays, peak)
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

    (tenth_seconds, tenth_arrays, _), (seconds, arrays, peak) = map(episode, (100_000, 1_000_000))
    note = f"{seconds:.2f} s an episode; 1 is linear"
    yield Measurement(
        "time per vehicle, 1,000,000 against 100,000", seconds / tenth_seconds / 10, "×", None, 2, note
    )
    growth = arrays / tenth_arrays / 10
    yield Measurement("memory per vehicle, 1,000,000 against 100,000", growth, "×", None, 2, "1 is linear")
    yield Measurement("peak memory with 1,000,000 vehicles", peak / 1e9, "GB", at_most=2)
