from evgym.baselines.base import Baseline
from evgym.baselines.v2g import policies, rules

BASELINES: dict[str, type[Baseline]] = {
    "rule": policies.Rule,
    "timer": rules.Timer,
    "heuristic": rules.Heuristic,
    "deterministic": policies.Deterministic,
    "stochastic": policies.Stochastic,
    "cvar": policies.Cvar,
    "robust": policies.Robust,
    "mpc": policies.Mpc,
    "oracle": policies.Oracle,
}
