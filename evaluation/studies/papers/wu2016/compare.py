from evgym.evaluation.reports.page import Picture
from evgym.evaluation.reports.tables import Table
from evgym.evaluation.studies.papers.study import Finding

Part = tuple[list[Finding], list[Table | Picture]]


def near(quantity: str, paper: float, ours: float, within: float = 0.15, why: str = "") -> Finding:
    return Finding(
        quantity, paper, ours, abs(ours / paper - 1) <= within, f"Within {within:.0%}? {why}".strip()
    )
