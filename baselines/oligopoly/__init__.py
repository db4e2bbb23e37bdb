from evgym.baselines.base import Baseline
from evgym.baselines.oligopoly import policies

BASELINES: dict[str, type[Baseline]] = {
    "rule": policies.Rule,
    "price_taker": policies.PriceTaker,
    "equilibrium": policies.Equilibrium,
    "oracle": policies.Oracle,
}
