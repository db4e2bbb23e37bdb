from evgym.baselines.base import Baseline
from evgym.baselines.regulation import policies, rules

BASELINES: dict[str, type[Baseline]] = {
    "rule": rules.Rule,
    "timer": rules.Timer,
    "heuristic": rules.Heuristic,
    "deterministic": policies.Deterministic,
    "stochastic": policies.Stochastic,
    "cvar": policies.Cvar,
    "robust": policies.Robust,
    "mpc": policies.Mpc,
    "oracle": policies.Oracle,
}
