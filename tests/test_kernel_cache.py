import importlib
import os
import subprocess
import sys
import time

import pytest

SOURCES = {
    "rates": "FEE = 2.0\nTABLE = np.array([1.0, 0.0])\nUNUSED = 1\n",
    "physics": """
import rates

class Pair(NamedTuple):
    bought: float
    sold: float

@kernel
def cost(kwh, share=1.0):
    return share * kwh * rates.FEE * rates.TABLE[0]
""",
    "market": """
from physics import cost

@kernel
def profit(pair):
    return 10 * pair.sold - cost(pair.bought)
""",
}
IMPORTS = "from typing import NamedTuple\nimport numpy as np\nfrom evgym.arrays import kernel\n"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EVGYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return tmp_path / "cache/kernels"


def install(folder, old="", new=""):
    """As pip would: a file that is the same stays as it is."""
    folder.mkdir(exist_ok=True)
    for name, source in SOURCES.items():
        file, text = folder / f"{name}.py", IMPORTS + source.replace(old, new)
        if not file.exists() or file.read_text() != text:
            file.write_text(text)
    return folder


def play(folder):
    """The profit in a fresh import, and whether its kernel came from the disk."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        try:
            profit = importlib.import_module("market").profit
            return profit(sys.modules["physics"].Pair(bought=3.0, sold=1.0)), bool(profit.stats.cache_hits)
        finally:
            for name in SOURCES:
                sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("old", "new", "profit"),
    [
        ("share * kwh", "share * kwh * kwh", -8),
        ("FEE = 2.0", "FEE = 3.0", 1),
        ("[1.0, 0.0]", "[2.0, 0.0]", -2),
        ("share=1.0", "share=0.5", 7),
        ("bought: float\n    sold: float", "sold: float\n    bought: float", 4),
    ],
)
def test_an_upgrade_of_another_file_reaches_a_kernel(tmp_path, cache, old, new, profit):
    assert play(install(tmp_path / "site")) == (4, False)
    assert play(install(tmp_path / "site", old, new)) == (profit, False)


def test_installs_share_what_is_the_same_and_keep_what_differs(tmp_path, cache):
    assert play(install(tmp_path / "one")) == (4, False)
    assert play(install(tmp_path / "other", "FEE = 2.0", "FEE = 3.0")) == (1, False)
    assert play(install(tmp_path / "edited", "UNUSED = 1", "UNUSED = 2")) == (4, True)
    assert play(tmp_path / "other") == (1, True)
    assert not list(tmp_path.glob("*/__pycache__"))


def test_damaged_kernels_are_compiled_again_and_unused_ones_go(tmp_path, cache):
    play(install(tmp_path / "site"))
    for file in cache.iterdir():
        file.write_bytes(file.read_bytes()[:-1000] + bytes(1000))
    for name, days in (("old.kernel", 31), ("recent.kernel", 29), ("mine.txt", 31)):
        (cache / name).touch()
        os.utime(cache / name, (time.time() - days * 86400,) * 2)
    importlib.import_module("evgym.kernel_cache")._remove_unused.cache_clear()
    assert [play(tmp_path / "site") for _ in range(2)] == [(4, False), (4, True)]
    assert [(cache / name).exists() for name in ("old.kernel", "recent.kernel", "mine.txt")] == [0, 1, 1]


def test_a_kernel_that_calls_plain_python_is_not_kept(tmp_path, cache):
    plain = "from numba.extending import register_jitable\n@register_jitable\ndef cost"
    assert play(install(tmp_path / "site", "@kernel\ndef cost", plain)) == (4, False)
    assert not cache.exists()


def test_kernels_compile_in_memory_where_nothing_is_writable(tmp_path):
    # Files stand where the folders would go, which stops root too.
    site = install(tmp_path / "site")
    (blocked := site / "__pycache__").touch()
    places = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "EVGYM_CACHE": "", "NUMBA_CACHE_DIR": ""}
    code = "import market, physics; print(market.profit(physics.Pair(3.0, 1.0)))"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=site, env=os.environ | places, capture_output=True, text=True
    )
    assert done.stdout == "4.0\n", done.stderr
    assert done.stderr.count("Set EVGYM_CACHE") == 1
