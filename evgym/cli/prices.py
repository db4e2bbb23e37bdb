from typing import Any

from evgym.cli import options as o
from evgym.cli import reading as r


@o.with_settings_but("prices", "sessions")
def command(
    settings: dict[str, Any],
    files: r.Files = None,
    plot: r.Plot = None,
    out: r.Out = None,
    overwrite: o.OverwriteFile = False,
    json: r.Json = False,
) -> None:
    """Print price files as one tidy hourly table, with a summary on stderr."""
    r.show("prices", files, settings, plot, out, overwrite, json)
