"""The real server, in a thread of this process, and a client that asks as the page does."""

import html
import http.client
import io
import json
import re
import threading
from contextlib import closing, contextmanager
from urllib.parse import parse_qs, urlencode, urlsplit

import pandas as pd

from ssreserve.app import opening
from ssreserve.app.serving import started


@contextmanager
def serving(folder, review=None):
    with started(review, folder) as server:
        thread = threading.Thread(target=server.run_until_stopped)
        thread.start()
        try:
            yield Client(server)
        finally:
            server.should_exit = True
            thread.join()


class Client:
    def __init__(self, server):
        self.server, self.bench = server, server.site.bench
        address = urlsplit(server.address)
        self.port, self.token = address.port, parse_qs(address.query)["token"][0]

    def request(self, path, body=None, headers=None, **query):
        """The response, with its `content`. A token of None is left out."""
        query = {k: x for k, x in ({"token": self.token} | query).items() if x is not None}
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)) as link:
            method = "GET" if body is None else "POST"
            link.request(method, f"{path}?{urlencode(query)}", body, headers or {})
            response = link.getresponse()
            response.content = response.read()
        return response

    def ask(self, path, body=None, **query):
        response = self.request(path, body, **query)
        assert response.status == 200, response.content
        return json.loads(response.content)

    def open(self, review):
        """As when it is named on the command line."""
        opening.start(self.bench, review)
        return self

    def attempt(self, action, **given):
        return self.ask("/edit", json.dumps({"action": action, **given}).encode())

    def do(self, action, **given):
        """An edit that must be taken. Returns its notice."""
        answer = self.attempt(action, **given)
        assert "notice" in answer, answer
        return text_of(answer["notice"])

    def refused(self, action, **given):
        """An edit that must be refused, and change nothing. Returns the reason."""
        return text_of(self._refusal(action, given))

    def offers(self, action, **given):
        """The ways on from one, by their words."""
        return buttons_in(self._refusal(action, given))

    def _refusal(self, action, given):
        before = list(self.bench.steps), self.bench.place
        answer = self.attempt(action, **given)
        assert "refusal" in answer, answer
        assert (self.bench.steps, self.bench.place) == before
        return answer["refusal"]

    def drop(self, files):
        tickets = [self.ask("/upload", x, name=name)["ticket"] for name, x in files.items()]
        return self.attempt("open", tickets=" ".join(tickets))

    def page(self, view="data", of=""):
        return self.ask("/page", view=view, of=of)["html"]

    def panel(self, name, of=""):
        answer = self.ask("/panel", name=name, of=of)
        assert "html" in answer, answer
        return answer["html"]

    def reserve(self, of=""):
        """As the page shows it."""
        return float(re.search('id="reserve">([^<]*)', self.page("review", of))[1].replace(",", ""))

    def error(self):
        found = re.search("Standard error</th><td>([^<]*)", self.page("review"))
        return float(found[1].replace(",", ""))

    @property
    def review(self):
        return self.bench.step.review


def text_of(markup):
    return html.unescape(re.sub("<[^>]*>", "", markup))


def edits_in(markup):
    """What each of the page's controls would send."""
    return [json.loads(found) for found in re.findall("data-edit='([^']*)'", markup)]


def buttons_in(markup):
    found = [(text_of(x), edits_in(x)) for x in re.findall("<button.*?</button>", markup)]
    return {words: edits[0] for words, edits in found if edits}


def choices(app, action, of=""):
    """The buttons of the question, by their words."""
    question = app.page("data", of).rpartition('class="question"')[2].partition("</section>")[0]
    found = buttons_in(question).items()
    return {words: edit | {"of": of} for words, edit in found if edit["action"] == action}


def rows_of(markup, heading):
    """The figures of each row with that heading, with all their digits."""
    rows = re.findall(r'<th scope="row"[^>]*>(.*?)</th>(.*?)</tr>', markup, re.S)
    own = (row for name, row in rows if text_of(name) == heading)
    return [[float(x) for x in re.findall('data-exact="([^"]+)"', row)] for row in own]


def workbook(sheets, **how):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="xlsxwriter") as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, **how)
    return file.getvalue()
