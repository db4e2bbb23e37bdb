SETTINGS = {"vehicles": 4, "stations": 3, "scenarios": 1, "generator": {"years": 1}}
VARIANTS = [{"pricing": "uniform", "price_cap_per_mwh": 150.0}]
OPTIONS = {name: {"gap": 0.2} for name in ("bilevel", "oracle")}
