from evgym.registry import Task

TASK = Task(
    name="retail",
    id="evgym/Retail-v0",
    summary="A retailer buying forward and posting tariffs",
    paper="rashidizadeh2018",
    simulation="evgym.envs.retail.simulation:Retail",
    baselines="evgym.baselines.retail:BASELINES",
    shaping="evgym.training.shaping.retail:RetailShaper",
    defaults="evgym.training:defaults/retail.toml",
)
