"""The manual's links lead somewhere, and its reference is that of the sources."""
import re
import subprocess
import sys
import unittest

from harness import SOURCE


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in re.findall(r"^#+ (.*)", page.read_text(), re.M)}


class Pages(unittest.TestCase):
    def test_the_reference_is_up_to_date(self):
        written = subprocess.run([sys.executable, SOURCE / "runs/reference.py"], stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
        self.assertTrue(written == (SOURCE / "docs/reference.md").read_text(), "run: python3 runs/reference.py > docs/reference.md")

    def test_links(self):
        broken, reached = [], set()
        for page in [SOURCE / "README.md", *SOURCE.glob("docs/*.md")]:
            for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
                target = (page.parent / name).resolve() if name else page
                reached.add(target)
                if not target.exists() or (anchor and anchor not in anchors(target)):
                    broken.append(f"{page.name}: {name}#{anchor}")
        self.assertEqual(broken, [])
        self.assertEqual({path for path in SOURCE.glob("docs/**/*.*")} - reached, set())


if __name__ == "__main__":
    unittest.main()
