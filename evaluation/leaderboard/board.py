"""A leaderboard's folder: each task's scores under WORLD/TASK, and the files that gather them all."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evgym.errors import notice
from evgym.evaluation.leaderboard import figures, tables
from evgym.evaluation.leaderboard.suite import load_suite
from evgym.evaluation.reports.tables import as_csv, as_markdown
from evgym.files import check_format, read_json, write_atomically, write_json
from evgym.folders import claim_folder

FORMAT = 1
BOARD, REPORT, _SCORES = "leaderboard.json", "report.html", "scores.json"


def claim(out: Path, overwrite: bool) -> None:
    """A folder that holds a leaderboard is gone on with. The file is there from the start, to mark it as one."""
    if not (out / BOARD).is_file():
        write_json(claim_folder(out, overwrite) / BOARD, {"format": FORMAT, "worlds": {}})
    for file in (out / BOARD, *out.glob(f"*/*/{_SCORES}")):
        check_format(file, read_json(file), FORMAT)


def place_of(out: Path, world: str, task: str) -> Path:
    return out / (re.sub(r"[^\w-]+", "-", world.lower()).strip("-")[:80] or "prices") / task


def file_scores(place: Path, scores: Mapping[str, Any]) -> None:
    write_json(place / _SCORES, {"format": FORMAT, **scores}, indent=1)


def gather(out: Path) -> dict[str, Any]:
    """As leaderboard.json holds it: the built-in world first, and the tasks in the suite's order."""
    found, order = [], {name: k for k, name in enumerate(load_suite().tasks)}
    for file in sorted(out.glob(f"*/*/{_SCORES}")):
        if (scores := read_json(file)).pop("format", None) == FORMAT:
            found.append(scores)
        else:
            notice(f"{file} is damaged and is left out. Run that task again.")
    worlds: dict[str, Any] = {}
    for scores in sorted(found, key=lambda s: (s["real"], s["world"], order.get(s["task"], len(order)))):
        world = worlds.setdefault(scores["world"], {"tasks": {}, "failed": {}})
        if "errors" in scores:
            world["failed"][scores["task"]] = scores["errors"]
        else:
            world["tasks"][scores["task"]] = scores if "floor" in scores else figures.with_floor(scores)
    for world in worlds.values():
        world["overall"] = figures.overall(world["tasks"])
    return {"format": FORMAT, "worlds": worlds}


def publish(out: Path) -> dict[str, Any]:
    from evgym.evaluation.leaderboard.report import headline, report
    from evgym.evaluation.reports.page import png

    board = gather(out)
    write_json(out / BOARD, board, indent=1)
    write_atomically(out / "leaderboard.csv", as_csv(tables.rows(board)))
    write_atomically(out / "leaderboard.md", "\n".join(map(as_markdown, tables.every_table(board))))
    write_atomically(out / "leaderboard.png", png(headline(board)))
    write_atomically(out / REPORT, report(board))
    return board
