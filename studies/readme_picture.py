"""Runs the README's example, and makes the README's two pictures. It needs the extra `dev` and Chromium."""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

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
        browser.save_screenshot(str(ROOT / "docs" / "what-if.png"))


if __name__ == "__main__":
    example = re.findall(r"^```python\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE | re.DOTALL)[0]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(example)
        shutil.copy("lockdown.png", ROOT / "docs")
        photograph(Path(folder, "what-if.html"), globals()["lockdown"]["contacts"])
