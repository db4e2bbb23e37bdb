from evgym.registry import Task

TASK = Task(
    name="v2g",
    id="evgym/V2G-v0",
    summary="A bidirectional fleet in day-ahead, reserve and real-time markets",
    paper="shafiekhah2015",
    simulation="evgym.envs.v2g.simulation:V2G",
    baselines="evgym.baselines.v2g:BASELINES",
    shaping="evgym.training.shaping.v2g:V2GShaper",
    defaults="evgym.training:defaults/v2g.toml",
    episodes=40,
)
