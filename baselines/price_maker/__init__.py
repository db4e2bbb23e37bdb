from evgym.baselines.base import Baseline
from evgym.baselines.price_maker import oracle, policies, rules

BASELINES: dict[str, type[Baseline]] = {
    "rule": rules.Rule,
    "heuristic": rules.Heuristic,
    "price_taker": policies.PriceTaker,
    "central": policies.Central,
    "bilevel": policies.Bilevel,
    "oracle": oracle.Oracle,
}
