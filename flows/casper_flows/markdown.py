"""Artifacts in Markdown, in which what users wrote stays text."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from urllib.parse import quote

from prefect.artifacts import create_markdown_artifact

from casper import console
from casper.store.locate import open_store

PUBLIC_URL_VARIABLE = "CASPER_PUBLIC_URL"


def text(value: object) -> str:
    printable = "".join(character if character.isprintable() else " " for character in str(value))
    return re.sub(r"[\\`*_\[\]<>|#&~!]", r"\\\g<0>", printable)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return console.table(header, ([text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows))


def public_links(links: Mapping[str, str], out: str) -> dict[str, str]:
    """Rewrite links for a browser, if `CASPER_PUBLIC_URL` says where `out` is served. They are never signed."""
    if not (public := os.environ.get(PUBLIC_URL_VARIABLE)):
        return dict(links)
    root = open_store(out).url("")
    return {name: f"{public.rstrip('/')}/{url.removeprefix(root).lstrip('/')}" for name, url in links.items()}


def link(label: str, url: str) -> str:
    return f"[{text(label)}]({quote(url, safe=':/%')})"


def publish(key: Sequence[object], title: str, paragraphs: Iterable[str]) -> None:
    """Publish an artifact.

    `paragraphs` are Markdown. Prefect refuses a key with anything but small letters, digits and dashes.
    """
    slug = re.sub(r"[^a-z0-9]+", "-", "-".join(map(str, key)).lower())
    body = "\n\n".join([f"# {text(title)}", *filter(None, paragraphs)])
    create_markdown_artifact(body, key=slug, description=text(title))
