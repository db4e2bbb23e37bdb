from evgym.baselines.base import Baseline
from evgym.baselines.parking_lot import policies, rules

BASELINES: dict[str, type[Baseline]] = {
    "rule": rules.Rule,
    "heuristic": rules.Heuristic,
    "deterministic": policies.Deterministic,
    "stochastic": policies.Stochastic,
    "cvar": policies.Cvar,
    "mpc": policies.Mpc,
    "oracle": policies.Oracle,
}
