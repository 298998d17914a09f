"""The real server, in a thread of this process, and a client that asks as the page does."""

import html
import http.client
import json
import re
import threading
from contextlib import closing, contextmanager
from urllib.parse import parse_qs, urlencode, urlsplit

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

    def attempt(self, action, **given):
        return self.ask("/edit", json.dumps({"action": action, **given}).encode())

    def do(self, action, **given):
        """An edit that must be taken. Returns its notice."""
        answer = self.attempt(action, **given)
        assert "notice" in answer, answer
        return text_of(answer["notice"])

    def refused(self, action, **given):
        """An edit that must be refused, and change nothing. Returns the reason."""
        before = list(self.bench.steps), self.bench.place, self.bench.unread
        answer = self.attempt(action, **given)
        assert "refusal" in answer, answer
        assert (self.bench.steps, self.bench.place, self.bench.unread) == before
        return text_of(answer["refusal"])

    def drop(self, files):
        tickets = [self.ask("/upload", x, name=name)["ticket"] for name, x in files.items()]
        return self.attempt("open", tickets=" ".join(tickets))

    def page(self, view="data"):
        return self.ask("/page", view=view)["html"]

    def panel(self, name):
        answer = self.ask("/panel", name=name)
        assert "html" in answer, answer
        return answer["html"]

    def reserve(self):
        """As the page shows it."""
        return float(re.search('id="reserve">([^<]*)', self.page("review"))[1].replace(",", ""))

    @property
    def review(self):
        return self.bench.step.review


def text_of(markup):
    return html.unescape(re.sub("<[^>]*>", "", markup))


def edits_in(markup):
    """What each of the page's controls would send."""
    return [json.loads(found) for found in re.findall("data-edit='([^']*)'", markup)]


def choices(app, action):
    """The buttons of the question, by their words."""
    question = app.page().partition('class="question"')[2].partition("</section>")[0]
    buttons = [(text_of(x), *edits_in(x)) for x in re.findall("<button.*?</button>", question)]
    return {words: edit for words, edit in buttons if edit["action"] == action}
