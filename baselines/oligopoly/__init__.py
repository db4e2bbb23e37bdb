from evgym.baselines.base import Baseline
from evgym.baselines.oligopoly import policies, rules

BASELINES: dict[str, type[Baseline]] = {
    "rule": policies.Rule,
    "heuristic": rules.Heuristic,
    "price_taker": policies.PriceTaker,
    "equilibrium": policies.Equilibrium,
    "oracle": policies.Oracle,
}
