"""Prints what `make oldest` installs: each dependency at the lower bound in pyproject.toml."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["mcp"] + extras["notify"] + extras["postgres"]:
    if ">=" not in requirement:
        sys.exit(f"pyproject.toml gives no lower bound for {requirement}")
    print(requirement.replace(">=", "=="))
