SETTINGS = {"offer_blocks": 4, "vehicles": 600}
VARIANTS = [{"operator_scenarios": 1, "unit_outage_rate": 0.2, "line_outage_rate": 0.2}]
OPTIONS = {name: {"scenarios": 2, "draws": 10} for name in ("price_taker", "bilevel")}
