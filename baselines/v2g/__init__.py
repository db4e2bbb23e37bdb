from evgym.baselines.base import Baseline
from evgym.baselines.v2g import policies

BASELINES: dict[str, type[Baseline]] = {
    "rule": policies.Rule,
    "deterministic": policies.Deterministic,
    "stochastic": policies.Stochastic,
    "cvar": policies.Cvar,
    "robust": policies.Robust,
    "mpc": policies.Mpc,
    "oracle": policies.Oracle,
}
