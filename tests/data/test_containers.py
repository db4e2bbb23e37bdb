"""Whatever holds a table, and the refusal of files that hold none."""

import contextlib
import gzip
import io
import random
import zipfile

import openpyxl
import pandas as pd
import pytest

from evgym import InputError
from evgym.data import read_prices, read_sessions
from evgym.data.reader import sources

FRAME = pd.DataFrame(
    {"time": pd.date_range("2024-01-15", periods=48, freq="h"), "energy_da": [1.125, -2.5] * 24}
)
TEXT = FRAME.assign(note='a "b", c').to_csv(index=False).encode()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(far_cell=None):
    book = openpyxl.Workbook()
    book.active.append(["These prices are provisional."])
    for half in (FRAME[:24], FRAME[24:]):
        sheet = book.create_sheet()
        for row in [["Prices"], [], list(FRAME), *half.itertuples(index=False)]:
            sheet.append(list(row))
    if far_cell:
        sheet[far_cell] = "x"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


CONTAINERS = {
    "csv": lambda: TEXT,
    "gz": lambda: gzip.compress(TEXT),
    "zip": lambda: zipped(a=zipped(b=gzip.compress(TEXT)), readme=b"Read me.", **{"__MACOSX/._a": b"\0\5"}),
    "xlsx": workbook,
    "parquet": lambda: FRAME.set_index("time").to_parquet(),
    "json": lambda: FRAME.to_json(orient="records", date_format="iso").encode(),
    "json lines": lambda: FRAME.to_json(orient="records", lines=True, date_format="iso").encode(),
    "json columns": lambda: FRAME.to_json(date_format="iso").encode(),
    "json index": lambda: FRAME.set_index("time").to_json(orient="index", date_format="iso").encode(),
    "json split": lambda: FRAME.to_json(orient="split", date_format="iso").encode(),
    "json table": lambda: FRAME.to_json(orient="table").encode(),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_the_content_tells_the_container(write, kind):
    table = read_prices(write(CONTAINERS[kind](), name="download"), timezone="UTC")
    assert table.columns["energy_da"].tolist() == FRAME["energy_da"].tolist()
    assert table.time[0] == FRAME["time"][0].timestamp()


@pytest.mark.parametrize("kind", ["gz", "zip", "xlsx", "parquet", "json"])
def test_a_truncated_container_is_refused(write, kind):
    content = CONTAINERS[kind]()
    with pytest.raises(InputError, match="truncated or damaged"):
        read_prices(write(content[: len(content) // 2]), timezone="UTC")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (gzip.compress(b""), "is empty"),
        (zipped(), "is empty"),
        (b"time,energy_da\n", "no rows of data"),
        (b"2024-01-15T00:00Z,5\n2024-01-15T01:00Z,6\n", "no header row"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "binary file"),
        (b"Service unavailable\n", "not a table"),
        (b"<html><body>Please log in</body></html>", "web page"),
        (TEXT[:-5], "truncated"),
        (TEXT[:-18], "truncated"),
        (TEXT[:-25], "truncated"),
        (FRAME.to_csv(index=False, float_format="%.3f").encode()[:-3], "last number is shorter"),
        (TEXT.decode().encode("utf-16")[:-1], "truncated"),
        (b'time,energy_da,note\n2024-01-15T00:00Z,5,"a\n2024-01-15T01:00Z,6,b\n', "never closed"),
        (b"MARGINALPDBC;\n2024;01;15;1;5;5;\n", "closing line"),
        (b"[" * 100_000, "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(write, content, message):
    file = write(content)
    with pytest.raises(InputError, match=message) as refusal:
        read_prices(file, timezone="UTC")
    assert file.name in str(refusal.value)
    with pytest.raises(InputError):
        read_sessions(file)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="limit of 1 GiB"):
        read_prices(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda text: zipped(a=text),
        lambda text: zipped(a=gzip.compress(text[:60_000]), b=text[:60_000]),
    ],
)
def test_an_archive_that_unpacks_past_the_limit_is_refused(write, monkeypatch, pack):
    monkeypatch.setattr(sources, "LIMIT_BYTES", 100_000)
    with pytest.raises(InputError, match="limit of 1 GiB"):
        read_prices(write(pack(TEXT + b"\n" * 200_000)), timezone="UTC")


def test_a_worksheet_too_large_to_hold_is_refused(write):
    with pytest.raises(InputError, match="limit of 1 GiB"):
        read_prices(write(workbook(far_cell="XFD1000000")))


def test_a_folder_says_what_it_passes_over(write, notices):
    write(b"%PDF\0\1", name="data/terms.pdf")
    table = read_prices(write(TEXT, name="data/prices.csv").parent, timezone="UTC")
    assert list(table.hashes) == ["prices.csv"]
    assert "terms.pdf" in notices.text


@pytest.mark.parametrize("kind", ["csv", "zip", "xlsx", "parquet", "json"])
def test_corruption_never_gives_a_traceback(write, kind):
    generator, content = random.Random(0), CONTAINERS[kind]()
    refused = 0
    for _ in range(20):
        corrupt = bytearray(content)
        for _ in range(4):
            corrupt[generator.randrange(len(corrupt))] = generator.choice(b'",;\n-:9x\xff')
        refused += 1
        with contextlib.suppress(InputError):
            read_prices(write(bytes(corrupt)), timezone="UTC")
            refused -= 1
    assert refused > 0
