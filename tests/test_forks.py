import os
import subprocess
import sys

import pytest

# HiGHS starts more threads only on a machine with more than two cores, so the parent asks for them.
SCRIPT = """
import os, signal
import highspy, numpy as np
from evgym.markets.program import Program, Solver

def knapsack():
    rng, program = np.random.default_rng(0), Program()
    weights = rng.integers(10, 99, (3, 20))
    taken = program.variables(20, upper=1, cost=-weights.sum(axis=0) - rng.integers(0, 30, 20), integer=True)
    program.add(program.rows(3, upper=weights.sum(axis=1) // 2)[:, None], taken, weights)
    return round(Solver(program).solve().cost)

highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.setOptionValue("threads", 4)
highs.run()
best = knapsack()
if os.fork() == 0:
    signal.alarm(20)
    os._exit(knapsack() != best)
print(os.wait()[1], knapsack() == best)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="There is no fork here.")
def test_a_forked_child_solves_a_milp_after_its_parent_has():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout == "0 True\n", done.stderr
