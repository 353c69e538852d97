"""Prints docs/reference.md, from the manual pages in the sources. It fails if a public function has none.

    python3 runs/reference.py > docs/reference.md
"""
import pathlib
import re
import sys
import textwrap
from typing import NamedTuple

ROOT = pathlib.Path(__file__).resolve().parent.parent
HEADERS = {"itsfo.h": "The integrator", "itsfo_rd.h": "Models in C"}
PAGE = re.compile(r"^/\*(?:@C?|MC|S)\n(.*?)^[@MS]\*/\n(.*?)(?:\n\{|;)", re.S | re.M)
INTRODUCTION = """# Reference of the C functions

[The integrator](integrator.md) and [models in C](library.md) explain how these work together. Unless it says otherwise, a function returns a PETSc
error code. A *collective* one must be called on all ranks, and a *logically collective* one with the same arguments on each.

`runs/reference.py` writes this page from the manual pages in the sources.
"""


class Page(NamedTuple):
    summary: str
    declaration: str
    body: str


def read_pages() -> dict[str, Page]:
    pages = {}
    for path in sorted([*ROOT.glob("include/*.h"), *ROOT.glob("src/**/*.c")]):
        for text, declaration in PAGE.findall(path.read_text()):
            heading, body = text.split("\n\n", 1)
            name, summary = " ".join(heading.split()).split(" - ", 1)
            pages[name] = Page(summary, declaration if name in declaration else "", body)
    return pages


def paragraph(text: str) -> str:
    """In Markdown. PETSc marks the entries of a list by +, . and -, and its headings by a colon."""
    text = re.sub(r"^\.seealso:", "  See also", text)
    text = re.sub(r"^ +Notes?:\n", "", text)
    heading, *entries = re.split(r"^[-+.] ", text, flags=re.M)
    if not entries:
        return " ".join(text.split())
    rows = (re.split(r"\s+- ", " ".join(entry.split()), 1) for entry in entries)
    return f"| {heading.strip(' :' + chr(10)).lower()} | |\n|---|---|\n" + "\n".join(f"| `{name}` | {meaning} |" for name, meaning in rows)


def link(text: str, names: set[str]) -> str:
    def linked(word: re.Match[str]) -> str:
        return f"[{word[0]}](#{word[1].lower()})" if word[1] in names else word[0]

    return re.sub(r"`(\w+)(\(\))?`", linked, text)


def section(name: str, page: Page, names: set[str]) -> str:
    paragraphs = [paragraph(text) for text in page.body.rstrip().split("\n\n") if not text.lstrip().startswith("Level:")]
    collective = [text for text in paragraphs if re.fullmatch(r"(\w+ )?Collective.{0,40}", text)]
    prose = [" ".join([page.summary + ".", *(text.capitalize() + "." for text in collective)])]
    prose += [text for text in paragraphs if text not in collective]
    prose = [link(text, names - {name}) for text in prose]
    prose = [text if text.startswith("|") else textwrap.fill(text, 150, break_long_words=False, break_on_hyphens=False) for text in prose]
    declaration = [f"```c\n{page.declaration};\n```"] if page.declaration else []
    return "\n\n".join([f"### {name}", prose[0], *declaration, *prose[1:]]) + "\n"


def reference() -> str:
    pages, parts = read_pages(), [INTRODUCTION]
    for header, title in HEADERS.items():
        text = (ROOT / "include" / header).read_text()
        lacking = [name for name in re.findall(r"^PETSC_EXTERN \w+ +(\w+)\(", text, re.M) if name not in pages]
        if lacking:
            sys.exit("These functions have no manual page: " + ", ".join(lacking))
        names = [name for name in re.findall(r"^(?:#define|typedef \w+|PETSC_EXTERN \w+) +(\w+)", text, re.M) if name in pages]
        parts.append(f"## {title}\n\nThese are declared in [`{header}`](../include/{header}), which also describes their types and constants.\n")
        parts += [section(name, pages[name], set(pages)) for name in names]
    return "\n".join(parts)


if __name__ == "__main__":
    print(reference(), end="")
