SETTINGS = {"vehicles": 8, "generator": {"years": 1}}
VARIANTS = [
    {"control": "vehicle", "fleet": "paper", "spin_calls_per_day": 12, "non_spin_calls_per_day": 6},
]
OPTIONS = {name: {"scenarios": 2, "cohorts": 3} for name in ("stochastic", "cvar", "mpc")}
