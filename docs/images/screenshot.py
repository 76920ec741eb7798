"""Remake report.png, the README's picture: `python docs/images/screenshot.py`. Needs Chromium."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from kode_pipeline import KernelODE
from kode_pipeline.systems import example

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
CROPPED = """
header, #summary, #edges, .uneven, #equations, #model, #provenance, footer,
figcaption p, .save, #own-constants { display: none }
body { padding-bottom: 2px }
"""

if __name__ == "__main__":
    data = example("genes", size=8, experiments=6, noise=0.04).data
    model = KernelODE(settings={"validation.enabled": False}).fit(data)
    busiest = model.edges_.query("selected")["target"].mode()[0]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1200, "height": 600})
        page.goto(model.report(Path(folder) / "report.html").as_uri())
        page.wait_for_selector("body[aria-busy=false]")
        page.select_option("#target", label=busiest)
        page.add_style_tag(content=CROPPED)
        page.wait_for_selector("body[aria-busy=false]")
        page.evaluate("scrollTo(0, 0)")
        page.screenshot(path=Path(__file__).with_name("report.png"), full_page=True)
