"""One self-contained HTML page of tables and pictures."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
from matplotlib.figure import Figure

from evgym import release
from evgym.evaluation.reports.tables import Table

WIDE, NARROW = 8.0, 4.0
"""A figure's width in inches, for a laptop and for a phone."""


@dataclass(frozen=True)
class Picture:
    title: str
    figure: Figure
    caption: str = ""
    narrow: Figure | None = None
    """The same for a phone, where the other has to be scrolled sideways."""


def new_figure(width: float = WIDE, height: float = 4.0) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def png(figure: Figure, dpi: int = 150) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def literal(text: str, longest: int = 32) -> str:
    """A user's text as a label. Matplotlib would read what lies between dollar signs as a formula."""
    half = longest // 2
    return (text if len(text) <= longest else f"{text[:half]}…{text[1 - half :]}").replace("$", r"\$")


def describe(settings: Mapping[str, Any]) -> dict[str, str]:
    """As a page's facts."""
    texts = {key: ", ".join(map(str, v)) if isinstance(v, list) else str(v) for key, v in settings.items()}
    return {key: text if len(text) <= 400 else text[:400] + "…" for key, text in texts.items()}


def page(title: str, sections: Sequence[Table | Picture], facts: Mapping[str, str], lead: str = "") -> str:
    """`lead` stands under the title, and `facts` say how the page was made."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("evgym.evaluation.reports"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["source"] = _source
    template = environment.get_template("page.html")
    return template.render(
        title=title, lead=lead, sections=sections, facts={**facts, "evgym": release.VERSION}
    )


def _source(figure: Figure, dpi: int = 150) -> str:
    return "data:image/png;base64," + base64.b64encode(png(figure, dpi)).decode()
