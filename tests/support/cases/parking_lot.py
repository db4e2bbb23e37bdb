SETTINGS = {"vehicles": 8, "stations": 4, "generator": {"years": 1}}
VARIANTS = [{"control": "vehicle", "posting": "day_ahead", "surcharge_per_mwh": -400.0}]
OPTIONS = {name: {"scenarios": 2} for name in ("stochastic", "cvar")}
