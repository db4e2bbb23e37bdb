from evgym.baselines.base import Baseline
from evgym.baselines.tariff import policies, rules

BASELINES: dict[str, type[Baseline]] = {
    "rule": rules.Rule,
    "heuristic": rules.Heuristic,
    "myopic": policies.Myopic,
    "grid": policies.Grid,
    "mpc": policies.Mpc,
    "oracle": policies.Oracle,
}
