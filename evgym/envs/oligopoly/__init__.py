from evgym.registry import Task

TASK = Task(
    name="oligopoly",
    id="evgym/Oligopoly-v0",
    summary="The V2G fleet among strategic generators and retailers",
    paper="shafiekhah2015",
    simulation="evgym.envs.oligopoly.simulation:Oligopoly",
    baselines="evgym.baselines.oligopoly:BASELINES",
    shaping="evgym.training.shaping.oligopoly:OligopolyShaper",
    defaults="evgym.training:defaults/oligopoly.toml",
    episodes=12,
    evaluated_with={"commitment": "exact"},
)
