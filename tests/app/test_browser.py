"""The page itself, in headless Chromium against the real server."""

import base64
import json

import pytest

import ssreserve as ssr
from ssreserve.app import pages
from ssreserve.report.write import OPTIONAL
from tests.app.client import workbook
from tests.company.conftest import made_up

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


def drop(tab, name, content):
    tab.evaluate(DROP, [name, base64.b64encode(content).decode()])
    settle(tab)


def printed(run, file):
    """The total's figures as the command line prints them, in the order of the page's."""
    rows = [line.split() for line in run("forecast", file).out.splitlines()]
    _, case, _, ibnr, _, reserve, se, _ = next(x[1:] for x in rows if x[:1] == ["total"])
    levels = ["5%", "25%", "50%", "75%", "90%", "95%", "99%", "99.5%"]
    _, low, _, _, upper, _, high, _, far = rows[rows.index(levels) + 2]
    return [reserve, se, f"{low} to {high}", upper, far, case, ibnr]


def shown(tab):
    return tab.locator("#reserve, #range td").all_inner_texts()


def test_a_workbook_of_lines_goes_through_two_valuations_to_its_report(tab, app, run, monkeypatch):
    def claims(year):
        lines = enumerate(["Motor", "Home"])
        return workbook({name: made_up(k, 7, year) for k, name in lines}, index=False)

    tab.goto(app.server.address)
    settle(tab)
    drop(tab, "2023.xlsx", claims(2023))
    app.do("set", key="draws", value="2000")
    app.do("set", of="Motor", key="model", value="mack")
    press(tab, "Home")
    totals = [tab.inner_text("#total b")]
    tab.get_by_title("2019 from age 12").first.click()
    type_in(tab, "Tail (incurred)", "1.01")
    type_in(tab, "Selected factor 12-24 (paid)", "1.5")
    press(tab, "Add paid_chainladder under Selection")
    type_in(tab, "Tail (paid)", "1.05")
    totals.append(tab.inner_text("#total b"))

    press(tab, "Selection")
    tab.get_by_title("paid_chainladder for 2022").click(modifiers=["Shift"])
    assert tab.locator(".picture img").evaluate("(x) => x.decode().then(() => x.naturalWidth)") > 0
    monkeypatch.setattr("ssreserve.report.html.as_svg", lambda *_: ("", "It takes time."))
    monkeypatch.setitem(pages._OF_BLOCKS, "ranking", lambda *_: ())
    type_in(tab, "Choice for 2023", "3,400")
    type_in(tab, "Reason for 2023", "One <b>large</b> fire")
    assert len({*totals, tab.inner_text("#total b")}) == 3
    asked = []
    tab.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
    tab.reload()
    settle(tab)
    assert tab.get_by_label("Reason for 2023").input_value() == "One <b>large</b> fire"
    press(tab, "Cash flows")
    type_in(tab, "Discount rate", "3%")
    press(tab, "Save")
    assert (shown(tab), tab.inner_text(".state")) == (printed(run, "2023.toml"), "Saved")
    opening = tab.inner_text("#reserve")

    drop(tab, "2024.xlsx", claims(2024))
    press(tab, "4 stale")
    press(tab, "Selection 2024 still holds")
    press(tab, "Change Selection 2023")
    type_in(tab, "Choice for 2023", "")
    press(tab, "Review")
    press(tab, "Tail still holds")
    press(tab, "Selected factors still holds")
    tab.get_by_label("Line", exact=True).select_option("")
    press(tab, "Discount rate still holds")
    app.do("set", key="skip", value="; ".join(set(OPTIONAL) - {"change", "judgements"}))
    press(tab, "Change")
    assert tab.locator("tr", has_text="Opening").first.inner_text().split()[-1] == opening
    press(tab, "Save")
    assert shown(tab) == printed(run, "2024.toml")
    change = json.loads(run("roll-forward", "2024.toml", "--format=json").out)
    assert f"{change['reserves']['total']['opening']:,.0f}" == opening
    assert not [x for x in change["warnings"] if "Stale" in x]

    press(tab, "Review")
    with tab.expect_download() as download:
        press(tab, "Download the report")
    report = download.value.path().read_text("utf-8")
    assert "One &lt;b&gt;large&lt;/b&gt; fire" in report
    reserve = change["reserves"]["total"]["closing"]
    assert f"{reserve:,.0f}" == tab.inner_text("#reserve")
    assert f"{reserve:,.1f}" in report
    tab.reload()
    assert asked == ["beforeunload"]


def test_a_refused_paste_is_kept_and_a_folder_is_named(tab, app):
    tab.goto(app.server.address)
    tab.get_by_label("Pasted cells").fill("no\ttriangle")
    press(tab, "Read these cells")
    assert "is not read" in tab.inner_text("h1")
    assert tab.get_by_label("Pasted cells").input_value() == "no\ttriangle"
    tab.evaluate("DataTransferItem.prototype.webkitGetAsEntry = () => ({isDirectory: true}); 0")
    drop(tab, "claims", b"")
    assert "That is a folder" in tab.inner_text(".refusal")


def copied(tab, title):
    press(tab, f"Copy {title}")
    tab.wait_for_selector("#notice >> text=Copied")
    return tab.evaluate("navigator.clipboard.readText()").splitlines()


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

    # No press waits for the one before it, and each must count.
    tab.get_by_label("Copy Link ratios").focus()
    keys = "Tab ArrowRight Enter Enter Enter ArrowDown ArrowRight Space"
    for key in keys.split():
        tab.keyboard.press(key)
    settle(tab)
    assert app.review.get("cells") == [["=A", "1"], ["B", "2"]]
    assert tab.locator(":focus").get_attribute("aria-pressed") == "true"
    assert copied(tab, "Link ratios")[:2] == [
        "Origin\t1–2\t2–3\t3–4",
        "'=A\t1.6 excluded\t1.125\t1.1",
    ]
    for _ in range(4):
        tab.keyboard.press("Control+z")
    settle(tab)
    assert tab.inner_text("#reserve") == start

    type_in(tab, "Tail", "1,050")
    type_in(tab, "Keep the latest", "3")
    box, note = tab.get_by_label("Tail", exact=True), tab.locator(".refusal")
    assert (box.input_value(), "1,050" in note.inner_text()) == ("1,050", True)
    tab.keyboard.press("Escape")
    assert (box.input_value(), note.is_visible(), tab.inner_text("#reserve")) == ("", False, start)
    press(tab, "Selection")
    assert copied(tab, "Choices and reasons")[2].split("\t")[:2] == ["B", "mack"]

    # An arrow opens a list, and takes no step.
    tab.locator("main").press("m")
    tab.keyboard.press("ArrowDown")
    settle(tab)
    assert (tab.locator(":focus").input_value(), app.review.get("model")) == ("mack", "mack")


def test_a_slow_answer_never_replaces_a_newer_one(tab, app):
    app.open(ssr.Review(example="afg", model="mack", draws=1000))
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
    app.open(ssr.Review(example="afg", model="mack", draws=1000))
    tab.goto(f"{app.server.address}&view=models")
    tab.wait_for_selector("#progress >> text=Toiling 25%")
    press(tab, "Cancel")
    assert ["Cancelled" in x for x in tab.locator("[data-panel]").all_inner_texts()] == [True, True]
    assert not tab.is_visible("#progress")


def test_edits_go_on_after_one_that_the_browser_could_not_finish(tab, app):
    app.open(ssr.Review(example="afg", model="mack", draws=1000))
    tab.add_init_script("delete Element.prototype.checkVisibility")  # as before Safari 17.4
    tab.goto(f"{app.server.address}&view=factors")
    settle(tab)
    type_in(tab, "Tail", "1,050")
    box, note = (x.bounding_box() for x in (tab.locator(":focus"), tab.locator(".refusal")))
    assert box["y"] + box["height"] < note["y"]  # the refusal does not hide its box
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
