"""Print each dependency of the product and its extras, pinned at its declared lower bound."""

import re
import sys
import tomllib
from pathlib import Path

# These hold tools and peers, which no user of the product installs.
_UNBOUNDED_EXTRAS = ("test", "dev", "peers")


def pins(pyproject: Path) -> list[str]:
    project = tomllib.loads(pyproject.read_text())["project"]
    requirements = list(project["dependencies"])
    for extra, more in project["optional-dependencies"].items():
        if extra not in _UNBOUNDED_EXTRAS:
            requirements += [each for each in more if not each.startswith(project["name"])]
    matches = {each: re.match(r"([\w.-]+)>=([\w.]+)", each) for each in requirements}
    if unbounded := [each for each, match in matches.items() if not match]:
        sys.exit(f"Give a lower bound for {', '.join(unbounded)}.")
    return [f"{match[1]}=={match[2]}" for match in matches.values() if match]


if __name__ == "__main__":
    print(*pins(Path(__file__).parents[1] / "pyproject.toml"), sep="\n")
