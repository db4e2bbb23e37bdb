"""An environment's settings together with the files that they name, for a worker that has none of those."""

import contextlib
import functools
import hashlib
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from evgym.cache import cache_folder, files_in_use
from evgym.envs.simulation import Simulation
from evgym.errors import InputError
from evgym.files import write_atomically

_READERS = {"prices": "price_table", "sessions": "session_table"}


@dataclass(frozen=True)
class SettingsBundle:
    settings: dict[str, Any]
    """Prices and sessions are tables as read here, so that no worker reads them again or finds them changed."""
    network: bytes | None
    cached: dict[str, bytes]
    """The files of evgym's cache that a task's `inputs` may need, by name."""

    @classmethod
    def pack(cls, settings: Mapping[str, Any], simulation: Simulation) -> Self:
        """`simulation` is one that was built on `settings`."""
        parsed = simulation.settings
        tables = {key: getattr(parsed, _READERS[key])() for key in settings if key in _READERS}
        # A built-in network has no hash.
        own_network = settings.get("network") is not None and simulation.hashes
        network = _content(Path(parsed.network)) if own_network else None
        used = files_in_use if simulation.task.inputs else ()
        cached = {name: content for name in used if (content := _content(cache_folder() / name))}
        return cls({**settings, **tables}, network, cached)

    def unpack(self) -> dict[str, Any]:
        """Settings that work in this process."""
        for name, content in self.cached.items():
            if _content(path := cache_folder() / name) != content:
                with contextlib.suppress(InputError):  # Then the worker solves for itself.
                    write_atomically(path, content)
        if self.network is None or _content(path := Path(self.settings["network"])) == self.network:
            return self.settings
        # The same path at each call, since what is solved for a network is remembered by its path.
        path = Path(_scratch().name, hashlib.sha256(self.network).hexdigest(), path.name)
        write_atomically(path, self.network)
        return self.settings | {"network": str(path)}


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="evgym-")


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None
