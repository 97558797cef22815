#!/usr/bin/env python3
"""Builds the docs, with warnings denied, and compares the interface in them with public-api.txt.

With --write, it rewrites that listing instead.
"""

import difflib
import html
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT: Path = Path(__file__).resolve().parent.parent
DOCS: Path = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "doc" / "inla"
# All but `parquet-zstd`, which adds nothing to the interface and needs a C compiler.
FEATURES: str = "geotiff,mpi,nuts,parquet,png,projections,shapefile,xlsx"
HEADER: str = r'<h([34]) class="code-header">(.*?)</h\1>'


def plain(markup: str) -> str:
    markup = re.sub(r"<summary.*?</summary>|<a href=\"#\" class=\"tooltip\".*?</a>", "", markup, flags=re.DOTALL)
    text = html.unescape(re.sub(r"<[^>]+>", "", markup.replace("<div", " <div")))
    return re.sub(r"\s+", " ", text).replace("( ", "(").replace(", )", ")").strip()


def declarations(page: str) -> Iterator[str]:
    """An item, its methods, and the traits that it implements, but not those that follow from others."""
    yield from map(plain, re.findall(r'<pre class="rust item-decl">(.*?)</pre>', page, flags=re.DOTALL))
    own = page.split('id="blanket-implementations"')[0]
    own = re.sub(r'<h2 id="deref-methods.*?(?=<h2 id="trait-impl)', "", own, flags=re.DOTALL)
    for _, header in re.findall(HEADER, own, flags=re.DOTALL):
        text = plain(header)
        is_incidental = re.search(r"!|\b(Freeze|\w*Unpin|\w*UnwindSafe|StructuralPartialEq) for", text)
        if text.startswith("pub ") or (text.startswith("impl") and " for " in text and not is_incidental):
            yield text


def listing() -> list[str]:
    shutil.rmtree(DOCS, ignore_errors=True)
    command = ["cargo", "doc", "--quiet", "--workspace", "--no-deps", "--features", FEATURES]
    subprocess.run(command, cwd=ROOT, check=True, env={**os.environ, "RUSTDOCFLAGS": "-D warnings"})
    lines: set[str] = set()
    for path in set(DOCS.rglob("*.*.html")) - set(DOCS.glob("prelude/*")):
        name = "::".join(["inla", *path.parent.relative_to(DOCS).parts, path.stem.split(".")[1]])
        lines.update(f"{name}: {text}\n" for text in declarations(path.read_text()))
    prelude = re.findall(
        r'id="reexport\.(\w+)"|class="\w+" href="\w+\.(\w+)\.html"', (DOCS / "prelude/index.html").read_text()
    )
    return sorted(lines | {f"inla::prelude: {''.join(names)}\n" for names in prelude})


def main() -> int:
    stored, current = ROOT / "public-api.txt", listing()
    if "--write" in sys.argv:
        stored.write_text("".join(current))
    changes = list(difflib.unified_diff(stored.read_text().splitlines(True), current, stored.name, "now", n=0))
    if changes:
        print(
            "".join(changes),
            "The interface changed. If that is meant, and breaks no program, run with --write.",
            sep="\n",
        )
    return 1 if changes else 0


if __name__ == "__main__":
    sys.exit(main())
