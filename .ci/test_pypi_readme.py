"""The README as PyPI gets it."""

import unittest
from pathlib import Path

from pypi_readme import for_pypi

PAGE = "https://github.com/o/n/blob/c0/"
RAW = "https://raw.githubusercontent.com/o/n/c0/"


class Readme(unittest.TestCase):
    def test_relative_links_point_into_the_commit_or_become_text(self) -> None:
        cases = [
            ("[`a`\nb](d/a.md#x)", f"[`a`\nb]({PAGE}d/a.md#x)", "`a`\nb"),
            ("![a](a.svg)", f"![a]({RAW}a.svg)", "a"),
            ('<img src="a.svg" alt="b">', f'<img src="{RAW}a.svg" alt="b">', "b"),
        ]
        for text, linked, plain in cases:
            self.assertEqual(for_pypi(text, "o/n", "c0"), linked)
            self.assertEqual(for_pypi(text, None, None), plain)

    def test_code_anchors_and_whole_addresses_stay(self) -> None:
        text = "[a](#b) [c](https://d/e) `f[0](g)`\n```\nh[1](i)\n```\n"
        self.assertEqual(for_pypi(text, "o/n", "c0"), text)

    def test_our_own_readme_keeps_no_link_into_the_manual(self) -> None:
        readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
        self.assertIn("](docs/", readme)
        self.assertNotRegex(for_pypi(readme, "o/n", "c0"), r'(\]\(|=")docs/')
