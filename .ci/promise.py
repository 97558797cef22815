#!/usr/bin/env python3
"""Checks that every line of the last release's public-api.txt still holds in today's."""

import re
import subprocess
import sys
from pathlib import Path

ROOT: Path = Path(__file__).resolve().parent.parent


def split(line: str) -> tuple[str, list[str]]:
    """The part of a declaration that must stay as it is, and the members that may gain company."""
    if "// Provided method" in line:
        fixed, provided = re.split(r"// Provided methods?", line)
        return fixed, [method.strip() for method in provided.split("{ ... }")[:-1]]
    if "#[non_exhaustive]" in line and " { " in line:
        fixed, members = line.removesuffix(" }").split(" { ", 1)
        return fixed, [member.strip() for member in members.split(",")]
    return line, []


def holds(promised: str, current: dict[str, list[str]]) -> bool:
    fixed, members = split(promised)
    return fixed in current and set(members) <= set(current[fixed])


def main(release: str) -> int:
    promised = subprocess.check_output(["git", "show", f"{release}:public-api.txt"], cwd=ROOT, text=True).splitlines()
    current = dict(map(split, (ROOT / "public-api.txt").read_text().splitlines()))
    broken = [line for line in promised if not holds(line, current)]
    print(*broken, f"{len(promised) - len(broken)} of the {len(promised)} lines of {release} hold.", sep="\n")
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
