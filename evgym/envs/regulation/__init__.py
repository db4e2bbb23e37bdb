from evgym.registry import Task

TASK = Task(
    name="regulation",
    id="evgym/Regulation-v0",
    summary="A charging fleet selling regulation and spinning reserve",
    paper="lotfi2024",
    simulation="evgym.envs.regulation.simulation:Regulation",
    baselines="evgym.baselines.regulation:BASELINES",
    shaping="evgym.training.shaping.regulation:RegulationShaper",
    defaults="evgym.training:defaults/regulation.toml",
    episodes=50,
)
