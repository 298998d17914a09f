"""The page itself, in headless Chromium against the real server."""

import base64
import io

import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.app import pages

DROP = """([name, content]) => {
    const files = new DataTransfer();
    files.items.add(new File([Uint8Array.from(atob(content), (x) => x.charCodeAt(0))], name));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer: files, bubbles: true}));
}"""


@pytest.fixture
def tab(browser, app):
    """Whatever a test does in it, it must log no error and ask no other server."""
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    tab, requests, errors = context.new_page(), [], []
    tab.set_default_timeout(120_000)
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: errors.append(message.text))
    tab.on("pageerror", errors.append)
    yield tab
    context.close()
    own = (f"http://127.0.0.1:{app.port}/", "data:")
    assert requests
    assert ([url for url in requests if not url.startswith(own)], errors) == ([], [])


def settle(tab):
    tab.wait_for_selector("body[aria-busy=false]", state="attached")


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).first.click()
    settle(tab)


def type_in(tab, label, text):
    tab.get_by_label(label, exact=True).fill(text)
    tab.keyboard.press("Enter")
    settle(tab)


def test_from_a_dropped_workbook_to_a_review_that_gives_the_same_digits(tab, app, run):
    book, file = ssr.load_example("quarg-mack"), io.BytesIO()
    with pd.ExcelWriter(file, engine="xlsxwriter") as workbook:
        for side in ("paid", "incurred"):
            frame = book.side(side).to_frame().rename(index=lambda k: 2017 + int(k))
            frame.to_excel(workbook, sheet_name=side.title())
    tab.goto(app.server.address)
    settle(tab)
    tab.evaluate(DROP, ["fire.xlsx", base64.b64encode(file.getvalue()).decode()])
    settle(tab)
    reserves = [tab.inner_text("#reserve")]

    press(tab, "Factors")
    tab.get_by_title("2018 from age 1").first.click()
    settle(tab)
    reserves.append(tab.inner_text("#reserve"))

    press(tab, "Stress")
    type_in(tab, "Scale σ, 1-2", "1.5")
    stressed = tab.locator("[data-panel=stressed] tr", has_text="99.5%").inner_text().split()
    assert tab.evaluate("document.querySelector('.picture img').naturalWidth") > 0

    press(tab, "Selection")
    tab.get_by_title("incurred_chainladder for 2023").click(modifiers=["Shift"])
    type_in(tab, "Choice for 2024", "7,400")
    type_in(tab, "Reason for 2024", "One <b>large</b> fire")
    reserves.append(tab.inner_text("#reserve"))
    assert len(set(reserves)) == 3

    asked = []
    tab.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
    tab.reload()
    settle(tab)
    assert (asked, tab.inner_text("#reserve")) == (["beforeunload"], reserves[-1])
    assert tab.get_by_label("Reason for 2024").input_value() == "One <b>large</b> fire"
    press(tab, "Save")
    tab.reload()
    settle(tab)
    assert len(asked) == 1

    saved = ssr.Review.load("fire.toml")
    assert (saved.get("cells"), len(saved.get("select"))) == ([["2018", "1"]], 2)
    rows = [line.split() for line in run("forecast", "fire.toml").out.splitlines()]
    total, quantiles, *_ = (row[1:] for row in rows if row[:1] == ["total"])
    _, case, _, ibnr, _, reserve, se, _ = total
    low, _, _, upper, _, high, _, far = quantiles
    assert tab.inner_text("#reserve") == reserve
    shown = tab.locator("#range td").all_inner_texts()
    assert shown == [se, f"{low} to {high}", upper, far, case, ibnr]
    rows = [line.split() for line in run("stress", "fire.toml").out.splitlines()]
    printed = [row[-1] for row in rows if row[:1] in (["base"], ["stressed"], ["change"])]
    assert stressed[1:] == printed


def test_the_keyboard_refusals_and_the_clipboard(tab, app):
    tab.goto(app.server.address)
    rows = [
        "origin\t1\t2\t3\t4",
        "=A\t100\t160\t180\t198",
        "B\t200\t290\t360",
        "C\t100\t150",
        "D\t90",
    ]
    tab.get_by_label("Pasted cells").fill("\n".join(rows))
    press(tab, "Read these cells")
    tab.get_by_label("Model", exact=True).select_option("mack")
    tab.locator("main").press("2")
    settle(tab)
    start = tab.inner_text("#reserve")

    tab.get_by_label("Drop the lowest").focus()
    for key in ("Tab", "Enter"):
        tab.keyboard.press(key)
    tab.wait_for_selector("#notice:not([hidden])")
    copied = tab.evaluate("navigator.clipboard.readText()").splitlines()
    assert copied[:2] == ["Origin\t1–2\t2–3\t3–4", "'=A\t1.6\t1.125\t1.1"]

    # The second ratio is pressed without waiting for the first, and both must count.
    for key in ("Tab", "ArrowRight", "Enter", "ArrowDown", "ArrowRight", "Space"):
        tab.keyboard.press(key)
    settle(tab)
    assert app.review.get("cells") == [["=A", "1"], ["B", "2"]]
    assert tab.locator(":focus").get_attribute("aria-pressed") == "true"
    for _ in range(2):
        tab.keyboard.press("Control+z")
    settle(tab)
    assert tab.inner_text("#reserve") == start

    type_in(tab, "Tail", "1,050")
    box, note = tab.get_by_label("Tail", exact=True), tab.locator("#refusal")
    assert "1,050" in note.inner_text()
    assert 0 < note.bounding_box()["y"] - box.bounding_box()["y"] < 50
    tab.keyboard.press("Escape")
    assert (box.input_value(), note.is_visible(), tab.inner_text("#reserve")) == ("", False, start)

    # An arrow opens a list, and takes no step.
    tab.locator("main").press("m")
    tab.keyboard.press("ArrowDown")
    settle(tab)
    assert (tab.locator(":focus").input_value(), app.review.get("model")) == ("mack", "mack")


def test_a_slow_answer_never_replaces_a_newer_one(tab, app):
    app.bench.open(ssr.Review(example="afg", model="mack", draws=1000))
    tab.goto(f"{app.server.address}&view=factors")
    settle(tab)
    held = []
    tab.route("**/page?*", lambda route: held.append((route, route.fetch())), times=1)
    with tab.expect_request("**/page?*"):
        tab.get_by_title("1982 from age 0").click()
    while not held:
        tab.wait_for_timeout(20)
    tab.get_by_label("Exclude origin 1983").click()
    tab.wait_for_selector("#steps >> text=Excluded origin 1983")
    newer = tab.inner_text("#reserve")
    route, older = held[0]
    assert newer not in older.text()
    route.fulfill(response=older)
    settle(tab)
    assert tab.inner_text("#reserve") == newer


def test_long_work_shows_a_bar_that_cancels_it(tab, app, endless, monkeypatch):
    monkeypatch.setitem(pages._OF_BLOCKS, "comparison", endless)
    app.bench.open(ssr.Review(example="afg", model="mack", draws=1000))
    tab.goto(f"{app.server.address}&view=models")
    tab.wait_for_selector("#progress >> text=Toiling 25%")
    press(tab, "Cancel")
    assert "Cancelled" in tab.inner_text("[data-panel]")
    assert not tab.is_visible("#progress")


def test_edits_go_on_after_one_that_the_browser_could_not_finish(tab, app):
    app.bench.open(ssr.Review(example="afg", model="mack", draws=1000))
    tab.add_init_script("delete Element.prototype.checkVisibility")  # as before Safari 17.4
    tab.goto(f"{app.server.address}&view=factors")
    settle(tab)
    type_in(tab, "Tail", "1,050")
    assert tab.is_visible("#refusal")
    tab.evaluate("""() => {
        const real = JSON.stringify;
        JSON.stringify = (x, ...rest) => {
            if (x?.value === "1.04") throw new TypeError("missing");
            return real(x, ...rest);
        };
    }""")
    type_in(tab, "Tail", "1.04")
    assert "could not finish" in tab.inner_text("#notice")
    type_in(tab, "Tail", "1.05")
    assert app.review.get("tail") == 1.05
