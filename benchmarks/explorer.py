"""How long the report's explorer takes to answer a brush on 20,000 evaluations, in headless Chromium.

Run it with: python benchmarks/explorer.py
"""

import shutil
import statistics
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import detoolkit

SCRIPT = """
problem bowls
    var x[10] in [-1, 2]
    minimize near = sum(x^2)
    minimize far = sum((x - 1)^2)
    require x[1] + x[2]^2 <= 1
end
solve bowls with de.nsga evals=20000 record=true
report
"""
# From each move of the pointer until the frame that answers it has been painted.
STOPWATCH = """
window.delays = [];
addEventListener("pointermove", (event) => {
  if (event.buttons) requestAnimationFrame(() => setTimeout(() => delays.push(performance.now() - event.timeStamp)));
});
"""

with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
    detoolkit.execute(SCRIPT, out=folder, workers=1)
    report = Path(folder, "report.html")
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
    page = browser.new_page(viewport={"width": 1280, "height": 1300})
    page.goto(report.as_uri())
    for box in page.locator(".kinds input").all():
        box.check()
    print(f"{page.locator('.count').inner_text()}, in a page of {report.stat().st_size / 1e6:.1f} MB")
    page.evaluate(STOPWATCH)
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")

    def processor_seconds():
        return next(x["value"] for x in session.send("Performance.getMetrics")["metrics"] if x["name"] == "ProcessTime")

    for chart in (".scatter", ".parallel"):
        box = page.locator(f"{chart} canvas").bounding_box()
        page.mouse.move(box["x"] + 0.04 * box["width"], box["y"] + 0.95 * box["height"])
        page.mouse.down()
        began = processor_seconds()
        for step in range(1, 21):
            page.mouse.move(box["x"] + 0.045 * step * box["width"], box["y"] + (0.85 - 0.04 * step) * box["height"])
            page.wait_for_timeout(150)
        page.mouse.up()
        delays = page.evaluate("delays.splice(0)")
        work = 1000 * (processor_seconds() - began) / len(delays)
        print(
            f"{chart[1:]}: median {statistics.median(delays):.0f} ms, longest {max(delays):.0f} ms, work {work:.0f} ms"
        )
