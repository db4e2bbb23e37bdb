"""The name that a request's results are filed under. Other prices never take a world's place without a word."""

import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evgym.errors import InputError, notice
from evgym.evaluation.leaderboard import board
from evgym.evaluation.leaderboard.specs import TaskSpec
from evgym.evaluation.leaderboard.suite import BUILT_IN, Request
from evgym.files import read_json
from evgym.settings import plain


def wished_name(request: Request) -> str:
    if request.world is not None:
        if not re.search(r"[^\W_]", request.world):
            raise InputError(f"world={request.world!r} is not allowed: it should hold a letter or a digit.")
        return request.world
    prices = request.settings.get("prices")
    if prices is None:
        return BUILT_IN
    return Path(str(prices[0] if isinstance(prices, list) and prices else prices)).resolve().stem


def free_name(out: Path, name: str, spec: TaskSpec, chosen: bool) -> str:
    """`name`, unless that world holds other prices than `spec`'s and the user has not `chosen` it."""

    def is_taken(world: str) -> bool:
        filed = map(read_json, board.place_of(out, world, "").glob("*/scores.json"))
        return not all(_has_prices_of(spec, scores) for scores in filed if "data" in scores)

    if not is_taken(name):
        return name
    if chosen:
        notice(f"The world {name} has results on other prices. Those of the tasks that run now are replaced.")
        return name
    # A folder's name keeps only the first 80 letters.
    free = next(itertools.filterfalse(is_taken, (f"{name[:70]}-{count}" for count in itertools.count(2))))
    notice(
        f"The world {name} has results on other prices, so these are filed under {free}. "
        "Choose a name with --world."
    )
    return free


def _has_prices_of(spec: TaskSpec, scores: Mapping[str, Any]) -> bool:
    """Files count by their content, so they may move. One file may hold many locations and columns."""
    if spec.settings.get("prices") is None or not scores["real"]:
        return spec.settings.get("prices") is None and not scores["real"]
    own, theirs = set(spec.simulation.settings.price_table().hashes.values()), set(scores["data"].values())
    settings = scores["settings"]
    same = own <= theirs if settings.get("sessions") or settings.get("network") else own == theirs
    return same and all(plain(spec.settings.get(key)) == settings.get(key) for key in ("node", "columns"))
