SETTINGS = {"vehicles": 8, "generator": {"years": 1}}
VARIANTS = [
    {"days": 2, "fleet": "workplace"},
    {"repricing": False, "fleet": "paper", "charge_curve": "paper", "contracts": "paper"},
]
OPTIONS = {name: {"scenarios": 8, "fleets": 2} for name in ("stochastic", "cvar", "mpc")}
