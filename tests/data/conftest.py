import pytest

from evgym import errors


@pytest.fixture
def write(tmp_path):
    """Write lines of text, or bytes, to a new file."""

    def write(*content, name=None, encoding="utf-8"):
        path = tmp_path / (name or f"file{len(list(tmp_path.iterdir()))}.csv")
        path.parent.mkdir(exist_ok=True)
        is_bytes = isinstance(content[0], bytes)
        path.write_bytes(
            content[0] if is_bytes else "".join(f"{line}\n" for line in content).encode(encoding)
        )
        return path

    return write


@pytest.fixture
def notices(caplog, monkeypatch):
    """The log, with notices said afresh although an earlier test has seen them."""
    monkeypatch.setattr(errors, "_said", set())
    return caplog
