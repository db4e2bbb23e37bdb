"""Rendering for both Gymnasium classes. Matplotlib loads only when a picture is asked for."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from evgym.envs.simulation import Simulation
from evgym.errors import unknown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}


def check_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in METADATA["render_modes"]:
        raise unknown("render_mode", mode, METADATA["render_modes"])
    return mode


def picture(simulation: Simulation, member: int) -> Figure:
    return _drawn(lambda figure: simulation.draw(member, figure))


def pixels(draw: Callable[[Figure], None]) -> np.ndarray:
    """[row, column, RGB] of what `draw` puts on a figure."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(_drawn(draw))
    canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3].copy()


def render(simulation: Simulation, member: int, mode: str | None) -> Any:
    if mode is None:
        return None
    if simulation.episodes[member] == 0:
        raise ResetNeeded("Call reset() before render().")
    if mode == "ansi":
        return simulation.describe(member)
    return pixels(lambda figure: simulation.draw(member, figure))


def _drawn(draw: Callable[[Figure], None]) -> Figure:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6.4), dpi=100, layout="constrained")
    draw(figure)
    return figure
