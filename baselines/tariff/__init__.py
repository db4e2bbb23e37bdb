from evgym.baselines.base import Baseline
from evgym.baselines.tariff import policies

BASELINES: dict[str, type[Baseline]] = {
    "rule": policies.Rule,
    "myopic": policies.Myopic,
    "grid": policies.Grid,
    "oracle": policies.Oracle,
}
