"""Runs the `sh` and `python` blocks of README.md and docs/, each page in order in an empty folder.

A page's Python blocks share their names. A block that starts with `# NAME.py` or `# NAME.toml` is saved as that file.
The folder has a copy of examples/, and those of user_files.py that the page names. A command that ends in `# long`, a
Python block that starts with it, `make` and `pip install` are not run; checks.py checks them.
"""

import argparse
import contextlib
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pages import ROOT, blocks

from evgym.cache import cache_folder

TIMEOUT_SECONDS = 900


def play(page: Path) -> None:
    """Run a page's blocks in this process and folder."""
    session = sys.modules["__main__"] = types.ModuleType("__main__")
    sys.path[0] = ""
    for block in blocks(page):
        if block.file:
            Path(block.file).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file).write_text(block.text, encoding="utf-8")
        if block.language == "python":
            exec(compile(block.to_run(), page, "exec"), vars(session))
        elif code := block.to_run():
            trap = """trap 'echo "$0:$LINENO: exit code $? from: $BASH_COMMAND" >&2' ERR; """
            if subprocess.run(["bash", "-euo", "pipefail", "-c", trap + code, page]).returncode:
                sys.exit(1)


def code_of(page: Path) -> str:
    return "\n".join(block.to_run() for block in blocks(page)).strip()


def run(page: Path) -> tuple[bool, str]:
    """Whether the page ran to its end, and what it printed."""
    from user_files import provide

    if not (code := code_of(page)):
        return True, ""
    command = [sys.executable, "-u", __file__, "--here", str(page)]
    if re.search(r"\bray\b|rllib", code):
        command = [sys.executable, str(ROOT / "tests/support/loopback_only"), *command]
    with tempfile.TemporaryDirectory() as scratch, open(Path(scratch, "log"), "w+", errors="replace") as log:
        folder = Path(scratch, "page")
        shutil.copytree(ROOT / "examples", folder / "examples")
        provide(page.read_text(encoding="utf-8"), folder)
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=_environment(scratch),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            process.wait(TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            print(f"Stopped after {TIMEOUT_SECONDS} s. Mark what is slow `# long`.", file=log)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # And whatever the page left running.
        log.seek(0)
        return process.wait() == 0, log.read()


def _environment(scratch: str) -> dict[str, str]:
    """Nothing that a page does reaches the user's caches, data sets or cluster. Only compiled kernels are shared."""
    return {name: value for name, value in os.environ.items() if name != "RAY_ADDRESS"} | {
        "PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]]),
        "NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR") or str(cache_folder()),
        "EVGYM_CACHE": os.path.join(scratch, "cache"),
        "MINARI_DATASETS_PATH": os.path.join(scratch, "minari"),
        "RAY_USAGE_STATS_ENABLED": "0",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="by default, all")
    parser.add_argument(
        "--check", action="store_true", help="check labels, links and long commands; run nothing"
    )
    parser.add_argument("--show", action="store_true", help="print the output of pages that pass too")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="pages at once")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    pages = [page.resolve() for page in options.pages] or [
        ROOT / "README.md",
        *sorted(ROOT.glob("docs/*.md")),
    ]
    if options.here:
        return play(*pages)

    from checks import faults

    failed = []
    for page in pages:
        for line, message in faults(page):
            print(f"{os.path.relpath(page)}:{line}: {message}", flush=True)
            failed.append(page)
    sound = [] if options.check else [page for page in pages if page not in failed]
    with ThreadPoolExecutor(options.jobs) as pool:
        for page, (passed, output) in zip(sound, pool.map(run, sound), strict=True):
            if options.show or not passed:
                print(output)
            print("ok    " if passed else "FAILED", os.path.relpath(page), flush=True)
            failed += [] if passed else [page]
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    print(f"{len(set(failed))} of {len(pages)} pages failed. Their code took {seconds:.0f} CPU seconds.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
