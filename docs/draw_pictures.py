"""Draw the manual's pictures again: its maps, the page and the study. It needs Chromium."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

DOCS = Path(__file__).parent


def draw_maps(folder: Path) -> None:
    subprocess.run(["designopt", "examples"], cwd=folder, check=True)
    text = (DOCS / "tutorial.md").read_text() + (DOCS / "gallery.md").read_text()
    for line in re.findall(r"^designopt generate .*\.png$", text, re.M):
        subprocess.run(shlex.split(line), cwd=folder, check=True, stdout=subprocess.DEVNULL)


def draw_page(folder: Path) -> None:
    command = ["designopt", "serve", "--no-browser"]
    settings = os.environ | {"XDG_DATA_HOME": str(folder)}  # so that no kept plan is shown
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=settings) as server:
        try:
            assert server.stdout
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(server.stdout.readline().strip())
                page.get_by_text("A variety trial").click()
                page.click("#generate")
                page.wait_for_selector("#differences tr", timeout=120_000)
                page.locator(".plot").nth(27).hover()
                page.screenshot(path=folder / "page.png")
        finally:
            server.terminate()


def draw_study(folder: Path) -> None:
    code = "".join(re.findall(r"```python\n(.*?)```", (DOCS / "study.md").read_text(), re.S))
    subprocess.run([sys.executable, "-c", code], cwd=folder, check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        draw_maps(Path(name))
        draw_page(Path(name))
        draw_study(Path(name))
        for path in Path(name).glob("*.png"):
            picture = Image.open(path).convert("RGB")
            picture.thumbnail((1366, 768) if path.stem == "page" else (760, 620))
            picture.quantize(128).save(DOCS / "pictures" / path.name, optimize=True)
