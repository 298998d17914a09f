"""Draw the manual's pictures: python examples/pictures.py docs/images

Without a folder, they go in the current one. `--report` adds the picture of the report, and
`--app` draws only that of the workbench. Those need Chromium, and Playwright from the `test` extra.
"""

import argparse
import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import ssreserve as ssr

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, nargs="?", default=Path())
parser.add_argument("--report", action="store_true")
parser.add_argument("--app", action="store_true")
asked = parser.parse_args()


def save(png: io.BytesIO, name: str) -> None:
    # A palette of 256 colours makes the file much smaller.
    palette = Image.open(png).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    palette.save(asked.folder / name, optimize=True)
    print(f"Wrote {asked.folder / name}")


def save_figure(figure: Figure, name: str) -> None:
    png = io.BytesIO()
    figure.savefig(png, dpi=100)
    save(png, name)


def save_report() -> None:
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        report = Path(folder, "review.html")
        lines = ssr.Review(example="insurer", as_of=1996, discount=0.03).split("line")
        last = lines.change(groups={"Motor": ["motor", "commercial-motor"]})
        review = last.save(Path(folder, "1996.toml")).roll_forward(
            as_of=1997,
            discount=0.035,
            select="1997@liability=incurred_capecod; Too young for its own claims to say much",
            tail={"workers-comp": 1.02},
            why={"discount": "The yield on the bonds that back the reserves"},
            title="Reserves at the end of 1997",
        )
        ssr.write_report(review, report)
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 800}, offline=True)
        page.goto(report.as_uri())
        page.add_style_tag(content="nav, section:not(#overview), footer { display: none }")
        save(io.BytesIO(page.screenshot(full_page=True)), "report.png")


def save_app() -> None:
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "ssreserve", "app", "--example", "afg", "--no-browser"]
    quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server, sync_playwright() as driver:
        try:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
            page = browser.new_page(
                viewport={"width": 1280, "height": 720}, device_scale_factor=1.5
            )
            page.goto(server.stdout.readline().decode().strip() + "&view=factors")
            page.get_by_title("1982 from age 2").click()
            page.get_by_title("1987 from age 1").click()
            page.get_by_label("Tail", exact=True).fill("exponential")
            page.get_by_role("heading", name="Factors").click()
            page.wait_for_selector("body[aria-busy=false]", state="attached")
            save(io.BytesIO(page.screenshot()), "app.png")
        finally:
            server.terminate()


if asked.app:
    save_app()
    sys.exit()

afg = ssr.load_example("afg")
comparison = ssr.compare(afg, ["auto", "mack", "odp", "development"])
forecast = comparison.forecasts["auto"]

figure = Figure(figsize=(10.5, 5.6), layout="constrained")
top, bottom = figure.subfigures(2, 1, height_ratios=[1, 1.05])
ssr.plots.fans(forecast, [1986, 1988, 1990], figure=top)
left, right = bottom.subplots(1, 2)
ssr.plots.distribution(forecast, ax=left)
ssr.plots.comparison(comparison, ax=right)
save_figure(figure, "afg.png")

quick_start = (Path(__file__).parents[1] / "docs/index.md").read_text("utf-8")
paid = ssr.read_triangle(io.StringIO(quick_start.split("```csv\n")[1].split("```")[0]))
save_figure(ssr.plots.fans(ssr.fit(paid).forecast(), [2022, 2023, 2024]), "fans.png")

save_figure(ssr.plots.comparison(ssr.compare(afg)).figure, "comparison.png")
save_figure(ssr.plots.first_development(afg).figure, "first-development.png")
if asked.report:
    save_report()
