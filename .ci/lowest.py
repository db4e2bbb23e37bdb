"""Prints pyproject.toml's lower bounds as pins, for `make lowest`."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["tune"] + extras["minari"]:
    name, bound = requirement.split(">=")
    # An older torch is a CUDA build of several GB, so it stays as constraints.txt has it.
    if name != "torch":
        print(f"{name}=={bound}")
# pandas 2 sets no upper bound on it, and cannot use the time zones of its later versions.
print("python-dateutil<3")
