"""Runs the manual's examples, and keeps the pictures that the pages show. It needs the extra `dev` and Chromium."""

import contextlib
import re
import sys
import tempfile
import types
from pathlib import Path

from common import PICTURES, for_screens, save_picture

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))


def photograph(file, contacts):
    """The page, with a lockdown beside a pinned scenario that has none."""
    from runtimes import Page, chromium

    with chromium() as browser:
        page = Page(browser, file, (1100, 800))
        page.paste("contacts", "\n".join([str(contacts[0])] * len(contacts)))
        page["#pin"].click()
        page.paste("contacts", "\n".join(map(str, contacts)))
        page.enter(page["#cursor"], 14)
        browser.execute_script("document.activeElement.blur(); scrollTo(0, 0)")
        browser.save_screenshot(str(PICTURES / "what-if.png"))


def illustrate(page):
    from examples import run_page

    shown = re.findall(r"pictures/(\w+\.png)", page.read_text("utf-8"))
    if not shown:
        return
    sys.modules["example"] = example = types.ModuleType("example")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run_page(page, vars(example))
        for path in [path for name in shown for path in sorted(Path().rglob(name))[:1]]:
            save_picture(for_screens(path), path.stem)
        if page.name == "README.md":
            photograph(Path(folder, "what-if.html"), example.lockdown["contacts"])


if __name__ == "__main__":
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        illustrate(page)
