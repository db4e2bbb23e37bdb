"""The docs' run fails where a reader would."""

import re
import subprocess
import sys
from pathlib import Path

FAULTS = {
    "```\nunlabelled\n```": "Label this fence",
    "```toml\nname =\n```": "Invalid value",
    "```python\n# long\nfrom evgym import nothing\n```": "cannot import name 'nothing'",
    "```sh\nevgym train regulation --step 5  # long\n```": "No such option",
    "```sh\nevgym train regulation \\\n  --steps many  # long\n```": "Invalid value for '--steps'",
    "```sh\nevgym benchmark regulaton  # long: minutes\n```": "Did you mean 'regulation'",
    "```sh\nevgym benchmark --set vehicle=5  # long\n```": "Did you mean 'vehicles'",
    "```sh\nevgym plan regulation --policy cvar:alfa=0.9 > bids.csv  # long\n```": "alfa",
    "```sh\nno-such-program  # long\n```": "no program",
    "```sh\nmake nothing\n```": "no target",
    '```sh\npip install ".[video,films]"\n```': "no extra films",
    "```sh\npip install torch==1.0\n```": "does not install",
    "```sh\nray start --head\n```": "neither starts nor joins",
    "See `evgym list --all`.": "no option --all",
    "See [there](missing.md).": "leads nowhere",
    "See [there](#missing).": "leads nowhere",
    "```sh\nnever closed": "not closed",
}

SOUND = """# A page, `whole`

See [above](#a-page-whole).

```toml
# given.toml
number = 7
```

```sh
cp given.toml \\
   copied.toml
evgym train regulation --out long  # long
pip install torch==2.13.0
```

```python
import os, tomllib
settings = tomllib.load(open("copied.toml", "rb"))
```

```python
# long
raise SystemExit("This was run.")
```

```python
print("Found", 6 * settings["number"], sorted(os.listdir()))  # With prices.csv.
```
"""


def run(folder, pages, *options):
    for name, text in pages.items():
        (folder / name).write_text(text)
    command = [sys.executable, Path(__file__).with_name("run.py"), *pages, "--jobs", "1", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_each_fault_is_named(tmp_path):
    done = run(tmp_path, {f"{k}.md": f"# Page\n\n{text}\n" for k, text in enumerate(FAULTS)}, "--check")
    assert done.returncode == 1
    told = dict(re.findall(r"(?m)^(\d+)\.md:[34]: (.*)", done.stdout))
    for k, cause in enumerate(FAULTS.values()):
        assert cause in told[str(k)]


def test_blocks_run_in_order_and_a_failure_has_its_line(tmp_path):
    pages = {
        "sound.md": SOUND,
        "shell.md": "Text\n\n```sh\ntrue\nfalse | cat\ntrue\n```\n",
        "python.md": "- Text\n  ```python\n  pass\n  1 / 0\n  ```\n",
    }
    done = run(tmp_path, pages, "--show")
    assert done.returncode == 1
    assert "Found 42 ['copied.toml', 'examples', 'given.toml', 'prices.csv']" in done.stdout
    assert "shell.md:5: exit code 1" in done.stdout
    assert 'python.md", line 4' in done.stdout
    verdicts = re.findall(r"(?m)^(ok|FAILED) +(.*)", done.stdout)
    assert verdicts == [("ok", "sound.md"), ("FAILED", "shell.md"), ("FAILED", "python.md")]
