SETTINGS = {"vehicles": 300, "commitment": "fast"}
VARIANTS = [{"rivals": "competitive", "control": "vehicle", "spin_calls_per_day": 12}]
OPTIONS = {
    "price_taker": {"scenarios": 1, "cohorts": 3},
    "equilibrium": {"scenarios": 2, "cohorts": 3, "rounds": 2, "rungs": 4},
    "oracle": {"cohorts": 3, "rounds": 1, "rungs": 3, "sweeps": 0, "also_equilibrium": False},
}
