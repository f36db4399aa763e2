"""What `make site` adds to these pages: the README as their front, and the API reference."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import hpcls
import hpcls_kernels

DOCS = Path(__file__).parent


def reference() -> str:
    """The docstrings of the public names, with the members that the manual describes."""
    manual = "".join((DOCS / f"{x}.md").read_text("utf-8") for x in ("python", "kernels"))
    described = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    lines = ["# API reference\n\n[Python](python.md#what-is-public) says what is public."]
    for package in (hpcls, hpcls_kernels):
        lines.append(f"## {package.__name__}")
        for name in sorted(set(package.__all__) - {"__version__"}, key=str.lower):
            found = getattr(package, name)
            own = vars(found) if isinstance(found, type) else {}
            members = [x for x in own if x in described or x in _required(found)]
            lines.append(f"::: {package.__name__}.{name}\n    options:\n      members: {members}")
    return "\n\n".join(lines)


def _required(kind: type) -> set[str]:
    """What a user's subclass must define."""
    protocol = getattr(kind, "_is_protocol", False)
    names = vars(kind) if protocol else getattr(kind, "__abstractmethods__", ())
    return {x for x in names if not x.startswith("_")}


def on_files(files: Files, config: Any) -> Files:
    front = (DOCS.parent / "README.md").read_text("utf-8")
    front = re.sub(r"\]\((?!docs/|https:)", "](../", front).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=front))
    files.append(File.generated(config, "reference.md", content=reference()))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The site has no source files, so a link to one becomes its text."""
    return re.sub(r"\[([^]]+)\]\(\.\./[^)]+\)", r"\1", markdown)
