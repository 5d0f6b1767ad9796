"""Write a requirements file for serving and for each extra of the images, held to the pinned versions."""

import shutil
import sys
import tomllib
from pathlib import Path

here, lists = Path(__file__).parent, Path(sys.argv[1])
project = tomllib.loads((here / "pyproject.toml").read_text())["project"]
extras = {name: lines for name, lines in project["optional-dependencies"].items() if name != "dev"}
lists.mkdir()
shutil.copy(here / "constraints.txt", lists)
for name, lines in ({"serving": []} | extras).items():
    (lists / f"{name}.txt").write_text("\n".join(["--constraint constraints.txt", *project["dependencies"], *lines]))
