"""Random radial networks, as PYPOWER cases and as MATPOWER text."""

import numpy as np


def random_radial_case(seed, buses=12):
    """Shuffled bus numbers, lines in either direction, taps, shunts and line charging."""
    rng = np.random.default_rng(seed)
    ids = rng.permutation(buses) + 1
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 12.66, 1, 1.1, 0.9], (buses, 1))
    bus[:, 0], bus[0, 1] = ids, 3
    bus[1:, 2:6] = rng.uniform(0, [0.4, 0.2, 0.02, 0.1], (buses - 1, 4))
    branch = np.tile([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, -360, 360.0], (buses - 1, 1))
    branch[:, :2] = [rng.permutation([ids[rng.integers(k)], ids[k]]) for k in range(1, buses)]
    branch[:, 2:5] = rng.uniform(0.005, [0.04, 0.04, 0.01], (buses - 1, 3))
    branch[:, 8] = rng.choice([0, 0.98, 1.02], buses - 1)
    generator = np.array([[ids[0], 0, 0, 99, -99, 1.02, 10, 1, 99, 0] + [0] * 11])
    return {"version": "2", "baseMVA": 10.0, "bus": bus, "gen": generator, "branch": branch}


def matpower_text(case):
    tables = (
        f"mpc.{name} = [\n"
        + "".join(" ".join(map(repr, row)) + ";\n" for row in case[name].tolist())
        + "];\n"
        for name in ("bus", "gen", "branch")
    )
    return f"function mpc = made_up\nmpc.version = '2';\nmpc.baseMVA = {case['baseMVA']};\n" + "".join(tables)
