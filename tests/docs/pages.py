"""A Markdown page as its fenced blocks, shell commands and links."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

_FENCE = re.compile(r"^( *)```(.*)\n((?:.*\n)*?) *``` *$", re.MULTILINE)
_LONG = re.compile(r"(^|\s)# long\s*($|[:,])")


@dataclass(frozen=True)
class Command:
    line: int
    text: str

    @property
    def long(self) -> bool:
        return bool(_LONG.search(self.text))

    @property
    def installs(self) -> bool:
        """Such a command needs the checkout or a registry, so .ci/run runs it or its like."""
        return bool(re.match(r"(make|pip install)\b", self.text))


@dataclass(frozen=True)
class Block:
    line: int
    """That of the first line inside the fence."""
    language: str
    text: str

    @property
    def long(self) -> bool:
        return self.language == "python" and bool(_LONG.match(self.text.partition("\n")[0]))

    @property
    def file(self) -> str | None:
        """A block that starts with a comment such as `# fleet.toml` is the content of that file."""
        named = re.match(r"# ([\w/-]+\.(?:py|toml))\n", self.text)
        return named[1] if named and self.language in ("python", "toml") else None

    def commands(self) -> list[Command]:
        lines = re.finditer(r"(?:.*\\\n)*.+", self.text if self.language == "sh" else "")
        return [
            Command(self.line + self.text.count("\n", 0, line.start()), line[0].replace("\\\n", " "))
            for line in lines
            if not line[0].lstrip().startswith("#")
        ]

    def to_run(self) -> str:
        """The code that the docs' run executes, at the line numbers that it has on its page."""
        if self.language == "python" and not self.long:
            return "\n" * (self.line - 1) + self.text
        kept = {
            command.line: command.text
            for command in self.commands()
            if not (command.long or command.installs)
        }
        return "\n".join(kept.get(line, "") for line in range(1, max(kept, default=0) + 1))


def blocks(page: Path) -> list[Block]:
    text = page.read_text(encoding="utf-8")
    return [
        Block(
            text.count("\n", 0, fence.start()) + 2,
            fence[2].strip(),
            re.sub(f"(?m)^{fence[1]}", "", fence[3]),
        )
        for fence in _FENCE.finditer(text)
    ]


def prose(page: Path) -> list[str]:
    """The page's lines, with those of its blocks left empty."""
    return _FENCE.sub(lambda fence: "\n" * fence[0].count("\n"), page.read_text(encoding="utf-8")).split("\n")


def anchors(page: Path) -> set[str]:
    headings = (line.lstrip("#").strip().lower() for line in prose(page) if line.startswith("#"))
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}
