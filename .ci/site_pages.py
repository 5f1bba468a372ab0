"""MkDocs hooks for the pages that come from outside docs/: README, examples and docstrings."""

from __future__ import annotations

import importlib
import json
import re
from pathlib import Path
from typing import Any, Protocol

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PUBLIC = [
    "optuna_saea",
    "optuna_saea.surrogates",
    "optuna_saea.visualization",
    "optuna_saea.offline",
]


def _reference() -> str:
    lines = ["# API reference"]
    for name in PUBLIC:
        module = importlib.import_module(name)
        lines.append(f"## {name}")
        for member in module.__all__:
            value = getattr(module, member)
            # A protocol has no constructor to show.
            options = {
                "heading_level": 3,
                "merge_init_into_class": Protocol not in getattr(value, "__bases__", ()),
            }
            lines.append(f"::: {value.__module__}.{member}\n    options: {json.dumps(options)}")
    return "\n\n".join(lines)


def _examples() -> str:
    files = sorted(path for path in (ROOT / "examples").iterdir() if path.is_file())
    parts = (f"## {path.name}\n\n```\n{path.read_text('utf-8')}```" for path in files)
    return "\n\n".join(["# Examples", *parts])


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    readme = re.sub(r"\[([^]]*)\]\(hub/[^)]*\)", r"\1", readme).replace(
        "](examples", "](../examples"
    )
    pages = {"index.md": readme, "reference.md": _reference(), "examples.md": _examples()}
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A link to an example's file becomes one to its heading."""

    def heading(match: re.Match[str]) -> str:
        return f"](examples.md#{match[1].replace('.', '')})" if match[1] else "](examples.md)"

    return re.sub(r"\]\(\.\./examples/?([\w.]*)\)", heading, markdown)
