SETTINGS = {"vehicles": 8, "generator": {"years": 1}}
VARIANTS = [
    {"gate": "hour_ahead", "fleet": "workplace"},
    {"control": "vehicle", "gate": "hour_ahead", "fleet": "paper", "protect_departures": False},
]
OPTIONS = {name: {"scenarios": 2, "cohorts": 4} for name in ("stochastic", "cvar", "mpc")}
