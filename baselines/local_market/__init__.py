from evgym.baselines.base import Baseline
from evgym.baselines.local_market import policies, rules

BASELINES: dict[str, type[Baseline]] = {
    "rule": rules.Rule,
    "heuristic": rules.Heuristic,
    "bilevel": policies.Bilevel,
    "oracle": policies.Oracle,
}
