"""Print pip constraints that hold each dependency to the lowest version in pyproject.toml."""

import re
import tomllib
from pathlib import Path


def main():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    extras = [listed for name, listed in project["optional-dependencies"].items() if name != "dev"]
    for listed in (project["dependencies"], *extras):
        for requirement in listed:
            stated = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
            if not stated:
                raise SystemExit(f"{requirement!r} states no lowest version. Write NAME>=VERSION.")
            print("==".join(stated.groups()))


if __name__ == "__main__":
    main()
