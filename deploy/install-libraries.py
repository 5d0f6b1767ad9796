"""Install CASPER's dependencies, and those of the extras that are named, at their pinned versions."""

import subprocess
import sys
import tomllib
from pathlib import Path

here = Path(__file__).parent
project = tomllib.loads((here / "pyproject.toml").read_text())["project"]
extras = [line for extra in sys.argv[1:] for line in project["optional-dependencies"][extra]]
install = [sys.executable, "-m", "pip", "install", "--constraint", str(here / "constraints.txt")]
subprocess.run([*install, *project["dependencies"], *extras], check=True)
