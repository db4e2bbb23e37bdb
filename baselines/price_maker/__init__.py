from evgym.baselines.base import Baseline
from evgym.baselines.price_maker import oracle, policies

BASELINES: dict[str, type[Baseline]] = {
    "rule": policies.Rule,
    "price_taker": policies.PriceTaker,
    "central": policies.Central,
    "bilevel": policies.Bilevel,
    "oracle": oracle.Oracle,
}
