"""One self-contained HTML page of tables and pictures."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import jinja2
from matplotlib.figure import Figure

import evgym
from evgym.evaluation.tables import Table


@dataclass(frozen=True)
class Picture:
    title: str
    figure: Figure
    caption: str = ""

    @property
    def source(self) -> str:
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format="png", dpi=150)
        return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def new_figure(width: float = 8.0, height: float = 4.0) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str, longest: int = 32) -> str:
    """A user's text as a label. Matplotlib would read what lies between dollar signs as a formula."""
    return (text if len(text) <= longest else "…" + text[1 - longest :]).replace("$", r"\$")


def page(title: str, sections: Sequence[Table | Picture], facts: Mapping[str, str]) -> str:
    """`facts` say how the page was made."""
    environment = jinja2.Environment(loader=jinja2.PackageLoader("evgym.evaluation"), autoescape=True)
    template = environment.get_template("page.html")
    return template.render(title=title, sections=sections, facts={**facts, "evgym": evgym.__version__})
