SETTINGS = {"vehicles": 4, "stations": 3, "scenarios": 1, "generator": {"years": 1}}
_ONE_GENERATOR = [{"bus": 738, "max_kw": 400.0, "cost_per_mwh": 70.0}]
VARIANTS = [{"pricing": "uniform", "price_cap_per_mwh": 150.0, "generators": _ONE_GENERATOR}]
OPTIONS = {name: {"gap": 0.2} for name in ("bilevel", "oracle")}
