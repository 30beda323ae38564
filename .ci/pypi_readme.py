"""Prints the README on standard input as PyPI needs it, with no relative link.

On GitHub's runners, links and pictures point into the commit that is being built.
Elsewhere no address is known, so each is replaced by its text.
"""

import os
import re
import sys

_RELATIVE = r"(?![a-z]+:|#)(?P<path>[^\s)\"]+)"
# Code comes first, so that what looks like a link in it is left alone.
_PARTS = re.compile(
    r"(?s:^```.*?^```)|`[^`\n]*`|!?\[[^\]]*\]\([^)]*\)|<img [^>]*>", re.MULTILINE
)
_MARKDOWN = re.compile(rf"(?P<picture>!?)\[(?P<text>[^\]]*)\]\({_RELATIVE}\)")
_HTML = re.compile(
    rf'(?P<picture><img)(?=(?:.* alt="(?P<text>[^"]*)")?).* src="{_RELATIVE}".*>',
    re.DOTALL,
)


def for_pypi(readme: str, repository: str | None, commit: str | None) -> str:
    """Rewrites each relative link. `repository` is GitHub's `owner/name`."""

    def rewrite(part: re.Match[str]) -> str:
        link = _MARKDOWN.fullmatch(part[0]) or _HTML.fullmatch(part[0])
        if not link:
            return part[0]
        if not repository or not commit:
            return link["text"] or ""
        root = f"https://github.com/{repository}/blob/{commit}/"
        if link["picture"]:
            root = f"https://raw.githubusercontent.com/{repository}/{commit}/"
        start = link.start("path")
        return part[0][:start] + root + part[0][start:]

    return _PARTS.sub(rewrite, readme)


if __name__ == "__main__":
    where = os.environ.get("GITHUB_REPOSITORY"), os.environ.get("GITHUB_SHA")
    sys.stdout.buffer.write(for_pypi(sys.stdin.buffer.read().decode(), *where).encode())
