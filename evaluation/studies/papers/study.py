"""What a reproduction is asked, and what it answers."""

import importlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from evgym import release
from evgym.errors import unknown
from evgym.evaluation.reports.page import Picture, describe, page
from evgym.evaluation.reports.tables import Table, as_csv
from evgym.files import write_atomically, write_json
from evgym.registry import tasks
from evgym.settings import plain

FORMAT = 1


@dataclass(frozen=True)
class Study:
    settings: dict[str, Any] = field(default_factory=dict)
    """The user's environment settings, to lay over the paper's."""
    episodes: int | None = None
    seed: int = 0
    jobs: int = 1
    full: bool = False
    """The paper's own sizes, which may take many minutes."""
    progress: bool = False


@dataclass(frozen=True)
class Finding:
    quantity: str
    paper: float | str | None
    ours: float | str | None
    agrees: bool | np.bool_ | None
    """None where the two cannot be compared."""
    note: str = ""
    """What `agrees` tests, and why the figures differ."""


@dataclass(frozen=True)
class Reproduction:
    title: str
    findings: Sequence[Finding]
    sections: Sequence[Table | Picture] = ()
    """For the report, below the findings."""

    def to_dict(self, paper: str) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": release.VERSION,
            "paper": paper,
            "rows": [plain(asdict(row)) for row in self.findings],
        }

    def table(self) -> Table:
        rows = [list(plain(asdict(row)).values()) for row in self.findings]
        return Table(self.title, ["quantity", "paper", "ours", "agrees", "note"], rows, text_columns=(0, 4))

    def save(self, folder: Path, paper: str, study: Study) -> Path:
        summary = self.to_dict(paper)
        write_json(folder / "results.json", summary)
        write_atomically(folder / "findings.csv", as_csv(summary["rows"]))
        facts = describe(plain(study.settings)) | {"seed": str(study.seed), "full": str(study.full).lower()}
        write_atomically(folder / "report.html", page(paper, [self.table(), *self.sections], facts))
        return folder / "report.html"


def find_paper(paper: str) -> Any:
    """The paper's module."""
    papers = sorted({task.paper for task in tasks().values() if task.paper})
    if paper not in papers:
        raise unknown("paper", paper, papers)
    return importlib.import_module(f"evgym.evaluation.studies.papers.{paper}")
