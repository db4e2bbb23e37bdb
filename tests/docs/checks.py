"""What can be checked of a page without running it: labels, links, and the commands that are not run."""

import ast
import re
import shlex
import shutil
import sys
import tomllib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from pages import ROOT, Block, Command, anchors, blocks, prose

LANGUAGES = ("sh", "python", "text", "toml", "csv")


class Fault(Exception):
    pass


def faults(page: Path) -> Iterator[tuple[int, str]]:
    """Each as its line and a message."""
    for block in blocks(page):
        yield from _caught(block.line - 1, _check_block, block)
        for command in block.commands():
            yield from _caught(command.line, _check_command, command)
    for number, line in enumerate(prose(page), start=1):
        if line.lstrip().startswith(("```", "~~~")):
            yield number, "This fence is not closed, or not made of three backticks."
        for name, rest in re.findall(r"`evgym ([a-z]+)\b([^`]*)`", line):
            yield from _caught(number, _check_mention, name, re.findall(r"(?<![\w-])--[a-z-]+", rest))
        for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", line)):
            yield from _caught(number, _check_link, page, target)


def _caught(line: int, check: Callable[..., None], *subject: Any) -> Iterator[tuple[int, str]]:
    try:
        check(*subject)
    except Exception as error:
        yield line, error.format_message() if hasattr(error, "format_message") else str(error)


def _check_link(page: Path, target: str) -> None:
    if re.match(r"\w+:", target):
        return
    name, _, anchor = target.partition("#")
    path = page.parent / name if name else page
    if not path.exists() or (anchor and path.suffix == ".md" and anchor not in anchors(path)):
        raise Fault(f"The link to {target} leads nowhere.")


def _check_block(block: Block) -> None:
    if block.language not in LANGUAGES:
        raise Fault(f"Label this fence as one of {', '.join(LANGUAGES)}.")
    if block.language == "toml":
        tomllib.loads(block.text)
    if "ray.init(" in block.to_run():
        raise Fault("A plain ray.init contacts other hosts. Mark this `# long`.")
    if block.long:
        imports = [
            node for node in ast.parse(block.text).body if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        for statement in map(ast.unparse, imports):
            if "evgym" in statement:
                exec(statement, {})


def _check_command(command: Command) -> None:
    if not (command.long or command.installs):
        if re.search(r"\bray (start|up)\b|\bRAY_ADDRESS=", command.text):
            raise Fault("The docs' run neither starts nor joins a cluster. Mark this `# long`.")
        return
    words = shlex.split(command.text, comments=True)
    words = words[: next((k for k, word in enumerate(words) if re.match(r"\d?[>|&]", word)), None)]
    while words and (words[0] == "export" or re.match(r"\w+=", words[0])):
        del words[0]
    match words:
        case ["evgym", *arguments]:
            _check_evgym(arguments)
        case ["make", *targets]:
            _check_make([target for target in targets if "=" not in target], command.long)
        case ["pip", "install", *requirements]:
            _check_pip([requirement for requirement in requirements if not requirement.startswith("-")])
        case [program, *_] if not (shutil.which(program) or Path(sys.executable).with_name(program).exists()):
            raise Fault(f"There is no program {program}.")


def _check_make(targets: list[str], long: bool) -> None:
    for target in targets:
        if not re.search(rf"(?m)^{re.escape(target)}:", (ROOT / "Makefile").read_text()):
            raise Fault(f"The Makefile has no target {target}.")
        if not (long or re.search(rf"(?m)^make {re.escape(target)}\b", _ci())):
            raise Fault(f".ci/run does not run `make {target}`. Add it there, or mark this `# long`.")


def _ci() -> str:
    return "".join((ROOT / ".ci" / script).read_text() for script in ("run", "installs"))


def _check_pip(requirements: list[str]) -> None:
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    installed = re.findall(r"PIP\) (.*)", (ROOT / "Makefile").read_text())
    for requirement in requirements:
        if own := re.fullmatch(r"\.\[(.*)\]", requirement):
            if unknown := set(own[1].split(",")) - set(extras):
                raise Fault(f"pyproject.toml has no extra {', '.join(sorted(unknown))}.")
        elif requirement not in shlex.split(" ".join(installed)):
            raise Fault(f"The Makefile does not install {requirement}, so CI does not try it.")


@cache
def _command(name: str) -> Any:
    import typer.main

    from evgym.cli import application

    if (command := typer.main.get_command(application()).commands.get(name)) is None:
        raise Fault(f"evgym has no command {name}.")
    return command


def _check_mention(name: str, options: list[str]) -> None:
    """A command in running text may be incomplete, but its options must exist."""
    known = {flag for option in _command(name).params for flag in (*option.opts, *option.secondary_opts)}
    if unknown := set(options) - known - {"--help"}:
        raise Fault(f"evgym {name} has no option {', '.join(sorted(unknown))}.")


def _check_evgym(arguments: list[str]) -> None:
    """The options must parse, and the environment, its settings and its baselines must exist."""
    from evgym.cli.options import check_settings
    from evgym.registry import find_task
    from evgym.settings import parse_assignments

    name, *rest = arguments
    given = _command(name).make_context(name, rest).params
    if (env := given.get("env")) is None or (name, env) == ("benchmark", "all"):
        return
    task = find_task(env)
    if not given.get("config"):
        check_settings(env, parse_assignments(given.get("assignments") or []))
    for key in ("policy", "policies", "imitate", "correct"):
        for policy in [given[key]] if isinstance(given.get(key), str) else given.get(key) or []:
            from evgym.baselines.policy import parse_baseline

            if not re.fullmatch(r"[^=]*/[^=]*|[\w.]+:[\w.]+", policy):  # A run folder, or module:function.
                parse_baseline(task, policy)
