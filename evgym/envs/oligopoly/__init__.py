from evgym.registry import Task

TASK = Task(
    name="oligopoly",
    id="evgym/Oligopoly-v0",
    summary="The V2G fleet among strategic generators and retailers",
    paper="shafiekhah2015",
    simulation="evgym.envs.oligopoly.simulation:Oligopoly",
    episodes=12,
    evaluated_with={"commitment": "exact"},
)
