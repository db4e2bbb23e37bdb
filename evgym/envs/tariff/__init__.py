from evgym.registry import Task

TASK = Task(
    name="tariff",
    id="evgym/Tariff-v0",
    summary="The aggregator competing for customers over years",
    paper="shafiekhah2015",
    simulation="evgym.envs.tariff.simulation:Tariff",
    baselines="evgym.baselines.tariff:BASELINES",
    defaults="evgym.training:defaults/tariff.toml",
    episodes=20,
)
