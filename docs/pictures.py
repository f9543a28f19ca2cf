"""Make the manual's pictures. It needs Chromium.

Where a page's code writes `name.html`, a screenshot of that becomes `images/name.png`.
Usage: python docs/pictures.py [page ...]
"""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
WIDTH, FIGURE_HEIGHT, REPORT_HEIGHT = 900, 480, 1330
# A window is higher than the page that it shows, so there is room to spare, which is cut off.
SPARE = 200


def run_blocks(page: Path) -> list[Path]:
    """In order and in the working folder. Returns the HTML files there."""
    names = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        exec(compile(block, page.name, "exec"), names)
    return sorted(Path.cwd().glob("*.html"))


def screenshot(html: Path) -> None:
    height = REPORT_HEIGHT if "report" in html.stem else FIGURE_HEIGHT
    image = DOCS / "images" / f"{html.stem}.png"
    # Before the figure is drawn, since a later change of size may miss the screenshot.
    style = f"<style>.modebar {{display: none}} body {{height: {height - 16}px}}</style>"
    page = html.read_text(encoding="utf-8").replace("</head>", f"{style}</head>", 1)
    html.write_text(page, encoding="utf-8")
    command = ["chromium", "--headless", "--hide-scrollbars", "--virtual-time-budget=5000"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)  # Chromium does not start as root otherwise.
    command += [f"--window-size={WIDTH},{height + SPARE}", f"--screenshot={image}", html.as_uri()]
    subprocess.run(command, check=True, capture_output=True)
    Image.open(image).crop((0, 0, WIDTH, height)).save(image)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        if ".html" in page.read_text(encoding="utf-8"):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                for html in run_blocks(page):
                    screenshot(html)
