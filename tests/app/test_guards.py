"""The server answers only its own page, and touches only the files that it was given."""

import json
import socket
import time

import pytest

import ssreserve as ssr
from ssreserve.app.guards import LARGEST_EDIT, LARGEST_UPLOAD
from ssreserve.app.pages import TABS
from tests.app.client import edits_in

OPEN_AFG = json.dumps({"action": "example", "name": "afg"}).encode()
GETS = ("/", "/app.css", "/app.js", "/page", "/panel", "/progress")
POSTS = ("/edit", "/upload", "/download", "/cancel")


def test_it_listens_on_loopback_alone(app):
    listener = app.server.listener
    assert (listener.family, listener.getsockname()[0]) == (socket.AF_INET, "127.0.0.1")


@pytest.mark.parametrize("path", [*GETS, *POSTS])
def test_every_address_needs_the_token(app, path):
    body = OPEN_AFG if path in POSTS else None
    for wrong in (None, "", app.token[:-1], app.token + "x", "é"):
        response = app.request(path, body, token=wrong)
        assert response.status == 403
        assert app.token.encode() not in response.content
    assert not app.bench.steps
    assert app.request(path, body).status == 200


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Host", "localhost:{port}", 200),
        ("Host", "other.example:{port}", 403),
        ("Host", "127.0.0.1.other.example:{port}", 403),
        ("Host", "127.0.0.1", 403),
        ("Origin", "http://127.0.0.1:{port}", 200),
        ("Origin", "http://other.example", 403),
        ("Origin", "http://127.0.0.1:1", 403),
        ("Origin", "null", 403),
    ],
)
def test_other_hosts_and_origins_are_refused(app, header, value, status):
    undo = json.dumps({"action": "undo"}).encode()
    headers = {header: value.format(port=app.port)}
    assert app.request("/edit", undo, headers).status == status
    assert app.request("/", None, headers).status == status


@pytest.mark.parametrize(
    ("path", "query"), [("/", {}), ("/app.js", {}), ("/absent", {}), ("/", {"token": None})]
)
def test_every_answer_has_a_strict_policy_and_is_not_stored(app, path, query):
    headers = app.request(path, **query).headers
    policy = dict(part.split(maxsplit=1) for part in headers["Content-Security-Policy"].split(";"))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert set(policy.values()) == {"'none'", "'self'", "data:"}
    assert policy["script-src"] == "'self'"
    assert (headers["Cache-Control"], headers["X-Content-Type-Options"]) == ("no-store", "nosniff")


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/upload", {"Content-Length": str(LARGEST_UPLOAD + 1)}, 413),
        ("/edit", {"Content-Length": str(LARGEST_EDIT + 1)}, 413),
        ("/upload", {"Transfer-Encoding": "chunked"}, 411),
    ],
)
def test_too_much_is_refused_before_it_is_read(app, path, headers, status):
    assert app.request(path, b"", headers, name="a.csv").status == status
    assert not app.bench.folder.uploads
    assert f"up to {LARGEST_UPLOAD // 10**6} MB" in app.page()


@pytest.mark.parametrize("path", ["/upload", "/edit"])
def test_a_request_that_is_broken_off_is_no_fault(app, path, caplog):
    with socket.create_connection(("127.0.0.1", app.port)) as link:
        head = f"POST {path}?token={app.token}&name=a.csv HTTP/1.1\r\nHost: 127.0.0.1:{app.port}"
        link.sendall(f"{head}\r\nContent-Length: 9\r\n\r\n1".encode())
        app.page()
    while app.server.server_state.tasks:
        time.sleep(0.01)
    assert (caplog.records, app.bench.folder.uploads) == ([], {})


@pytest.mark.parametrize("body", [b"", b"[]", b'{"action": 1}', b'{"action": "\\ud800"}'])
def test_an_edit_that_is_not_texts_is_refused(app, body):
    assert app.request("/edit", body).status == 400


def test_only_known_actions_and_settings_are_taken(app):
    app.do("example", name="afg")
    assert "Unknown action" in app.refused("absent")
    assert "not known" in app.refused("undo", further="1")
    assert "Unknown setting" in app.refused("set", key="files", value="other.csv")
    assert "Unknown setting" in app.refused("answer", first='[["lines", "*", "", "", "a.toml"]]')
    assert "Unknown upload" in app.refused("open", tickets="other.csv")


@pytest.mark.parametrize(
    "name", ["../out", "{outside}/out", "sub/out", "..\\out", ".out", "", "a\0"]
)
def test_no_name_leads_outside_the_folder(app, tmp_path, tmp_path_factory, name):
    outside = tmp_path_factory.mktemp("outside")
    (tmp_path / "sub").mkdir()
    name = name.format(outside=outside)
    app.open(ssr.Review(example="afg", model="mack", draws=1000))
    assert "cannot be the name" in app.refused("save", value=name)
    assert "cannot be the name" in app.ask("/upload", b"1", name=name)["refusal"]
    assert [*outside.iterdir(), *tmp_path.rglob("*")] == [tmp_path / "sub"]
    assert not (tmp_path.parent / "out.toml").exists()


def test_saving_follows_no_link_out_of_the_folder(app, tmp_path, tmp_path_factory, paid):
    outside = tmp_path_factory.mktemp("outside")
    for name in ("linked.toml", "paid.csv"):
        (tmp_path / name).symlink_to(outside / name)
    (tmp_path / "mine-data").symlink_to(outside)
    app.drop({"paid.csv": paid})
    assert "exists" in app.refused("save", value="linked.toml")
    app.do("save", value="mine")
    assert list(outside.iterdir()) == []
    assert (tmp_path / "mine-data-2" / "paid.csv").read_bytes() == paid


def test_no_setting_reads_a_file_that_was_not_given(app, tmp_path_factory, paid):
    other = tmp_path_factory.mktemp("outside") / "incurred.csv"
    other.write_bytes(paid)
    app.drop({"paid.csv": paid})
    assert "reads none by its name" in app.refused("set", key="incurred", value=str(other))
    assert "reads none by its name" in app.refused("set", key="loss_ratio", value=str(other))
    review = ssr.Review(other).to_toml("/").encode()
    assert "cannot be found" in app.drop({"other.toml": review})["refusal"]
    assert len(app.bench.steps) == 1


def test_labels_and_reasons_stay_text(app, paid):
    label = "x'\" autofocus=<i>&amp;{{1}}"
    quoted = label.replace('"', '""')
    rows = [
        f'"{quoted} {k}"{row[4:]}' for k, row in zip("ABCD", paid.decode().split()[1:], strict=True)
    ]
    app.drop({"it's &lt;.csv": "\n".join(["origin,12,24,36,48", *rows]).encode()})
    origin, line = f"{label} D", "it's &lt;"
    app.do("reason", line=line, origin=origin, value=f"`{label}`")
    app.do("set", key="why", item="select", value=label)
    pages = [*map(app.page, TABS), app.panel("ultimates")]
    pages.append(app.attempt("set", key="model", value=label)["refusal"])
    assert [page for page in pages if "<i>" in page or "'\" autofocus" in page] == []
    assert sum("x&#39;&#34; autofocus=&lt;i&gt;&amp;amp;{{1}}" in page for page in pages) >= 4
    assert {"action": "choose", "line": line, "origin": origin} in edits_in(pages[-2])


def test_a_lines_name_stays_text_and_leads_to_no_other_folder(app, tmp_path, paid):
    head, *rows = paid.decode().split()
    names = ["<i>a", "../b"]
    text = "\n".join([f"line,{head}", *(f"{name},{row}" for name in names for row in rows)])
    (tmp_path / "lines.csv").write_text(text)
    app.open(ssr.Review("lines.csv", model="mack", draws=200)).do("split")
    assert list(app.review.lines) == names
    assert [x for x in TABS if "<i>a" in app.page(x, names[0])] == []
    app.do("save", value="all")
    assert {x.parent.name for x in tmp_path.rglob("*.toml")} == {tmp_path.name, "all"}
