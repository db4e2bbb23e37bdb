"""Once this package is installed, evgym finds the task by its entry point."""

from evgym import Task, register

TASK = Task(
    name="depot",
    id="example/Depot-v0",
    summary="A bus depot that charges overnight at a price that wanders",
    simulation="evgym_depot.simulation:Depot",
    baselines="evgym_depot.baselines:BASELINES",
    defaults="evgym_depot:defaults.toml",
    episodes=200,
)

# So that gym.make knows the id even where this package is imported before evgym.
register(TASK)
