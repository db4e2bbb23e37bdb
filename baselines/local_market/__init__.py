from evgym.baselines.base import Baseline
from evgym.baselines.local_market import policies

BASELINES: dict[str, type[Baseline]] = {
    "rule": policies.Rule,
    "bilevel": policies.Bilevel,
    "oracle": policies.Oracle,
}
