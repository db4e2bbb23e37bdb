from evgym.baselines.base import Baseline
from evgym.baselines.parking_lot import policies

BASELINES: dict[str, type[Baseline]] = {
    "rule": policies.Rule,
    "deterministic": policies.Deterministic,
    "stochastic": policies.Stochastic,
    "cvar": policies.Cvar,
    "mpc": policies.Mpc,
    "oracle": policies.Oracle,
}
