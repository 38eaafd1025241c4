"""MkDocs hooks that bring into the site what the pages link to outside docs/: the README, figures and sources.

The links are written as they work in a checkout.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
_OUTWARD = re.compile(r"\]\(\.\./([^)#]+)")
_LANGUAGES = {".hpp": "cpp", ".py": "python", ".toml": "toml", ".cff": "yaml"}


def _place(path: str) -> str:
    """Where a file of the checkout lies in the site."""
    return "index.md" if path == "README.md" else f"source/{path}" + ".md" * (Path(path).suffix in _LANGUAGES)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = re.sub(r"\]\((?!docs/|#)", "](../", (ROOT / "README.md").read_text(encoding="utf-8")).replace(
        "](docs/", "]("
    )
    files.append(File.generated(config, "index.md", content=readme))
    linked = {path for page in files.documentation_pages() for path in _OUTWARD.findall(page.content_string)}
    # MkDocs itself reports a link to what is not there.
    for path in sorted(each for each in linked - {"README.md"} if (ROOT / each).is_file()):
        if language := _LANGUAGES.get(Path(path).suffix):
            text = (ROOT / path).read_text(encoding="utf-8")
            content = f"---\nsearch: {{ exclude: true }}\n---\n# {path}\n\n````{language}\n{text}````\n"
            files.append(File.generated(config, _place(path), content=content))
        else:
            files.append(File.generated(config, _place(path), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    is_source = page.file.src_uri.startswith("source/")
    return markdown if is_source else _OUTWARD.sub(lambda link: f"]({_place(link[1])}", markdown)
