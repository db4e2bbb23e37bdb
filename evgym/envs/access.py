"""What policies, wrappers and adapters read of an environment: its simulations, and the names of its entries."""

from typing import Any

from evgym.envs.entries import Entry, names_of
from evgym.envs.simulation import Simulation


def find_simulations(env: Any) -> list[Simulation]:
    """In the order of the members. There are none unless all of them are evgym's, and in this process."""
    core = getattr(env, "unwrapped", env)
    if isinstance(simulation := getattr(core, "simulation", None), Simulation):
        return [simulation]
    found = [find_simulations(member) for member in getattr(core, "envs", ())]
    return [simulation for inner in found for simulation in inner] if all(found) else []


def entries_of(simulation: Simulation, kind: str) -> tuple[Entry, ...]:
    """Those of the `observation` or the `action`. They are numbered if the task gives only a size."""
    numbered = Entry(kind, "", count=getattr(simulation, f"{kind}_size"))
    return getattr(simulation, f"{kind}_entries", None) or (numbered,)


class NamedEntries:
    simulation: Simulation

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each entry of an observation, such as `shadow_fleet/room`."""
        return names_of(entries_of(self.simulation, "observation"))

    @property
    def action_names(self) -> tuple[str, ...]:
        """A name for each entry of an action."""
        return names_of(entries_of(self.simulation, "action"))
