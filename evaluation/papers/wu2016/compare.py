from evgym.evaluation.page import Picture
from evgym.evaluation.papers.study import Finding
from evgym.evaluation.tables import Table

Part = tuple[list[Finding], list[Table | Picture]]


def near(quantity: str, paper: float, ours: float, within: float = 0.15, why: str = "") -> Finding:
    return Finding(
        quantity, paper, ours, abs(ours / paper - 1) <= within, f"Within {within:.0%}? {why}".strip()
    )
