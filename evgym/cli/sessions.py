from typing import Any

from evgym.cli import options as o
from evgym.cli import reading as r


@o.with_settings_but("prices", "sessions", "node")
def command(
    settings: dict[str, Any],
    files: r.Files = None,
    plot: r.Plot = None,
    out: r.Out = None,
    overwrite: o.OverwriteFile = False,
    json: r.Json = False,
) -> None:
    """Print charging logs as one tidy table, with a summary on stderr."""
    r.show("sessions", files, settings, plot, out, overwrite, json)
