"""A click in the workbench, to its new range on the page: python -m tests.benchmarks.workbench

It needs Chromium, and prints the seconds as JSON, for the first table of speed.py.
"""

import json
import shutil
import statistics
import tempfile
import warnings
from pathlib import Path

from playwright.sync_api import sync_playwright

import ssreserve as ssr
from tests.app.client import serving
from tests.benchmarks.speed import company_file

QUIET = "--disable-quic --disable-background-networking --disable-component-update"
# Seconds from a click until the page has painted another range in each of some places.
CLICK = """async (button, places) => {
    const text = (place) => document.querySelector(place).textContent;
    const before = places.map(text), start = performance.now(), times = [];
    button.click();
    for (const [k, place] of places.entries()) {
        while (text(place) === before[k]) await new Promise((next) => setTimeout(next, 4));
        await new Promise((next) => requestAnimationFrame(() => setTimeout(next)));
        times.push((performance.now() - start) / 1000);
    }
    return times;
}"""


def clicks(tab, view, buttons, places=("#range",)):
    """Each gives a review not fitted before. Returns the median time to each place."""
    tab.get_by_role("button", name=view, exact=True).click()
    times = []
    for title in buttons:
        tab.wait_for_selector("body[aria-busy=false]", state="attached")
        times.append(tab.get_by_title(title, exact=True).first.evaluate(CLICK, list(places)))
    return list(map(statistics.median, zip(*times, strict=True)))


def timed(tab, folder):
    """Each job, with its seconds and its target in units."""
    years = range(1990, 1997)
    with serving(folder, ssr.Review(example="workers-comp")) as app:
        tab.goto(app.server.address)
        (seconds,) = clicks(tab, "Factors", [f"{x} from age 12, in {x + 1}" for x in years])
        yield "Excluding a ratio in the browser, to its range", seconds, 1
        (seconds,) = clicks(tab, "Selection", [f"paid_chainladder for {x}" for x in years])
        yield "Choosing a method in the browser, to its range", seconds, 1
    with serving(folder, ssr.Review.load(company_file(folder, 20))) as app:
        tab.goto(f"{app.server.address}&view=factors&of=line+7")
        tab.wait_for_selector("#total-range")
        ratios = [
            x.get_attribute("title") for x in tab.locator(".heat td:nth-child(2) button").all()
        ]
        own, whole = clicks(tab, "Factors", ratios[:7], ["#range", "#total-range"])
        yield "Excluding a ratio in one of 20 books, to that line's range", own, 0.6
        yield "The same click, to the company's range", whole, 1.2


def main():
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET.split()
        )
        tab = browser.new_page()
        tab.set_default_timeout(120_000)
        tab.on("dialog", lambda dialog: dialog.accept())
        print(json.dumps(list(timed(tab, Path(folder)))))


if __name__ == "__main__":
    main()
