import json
import threading
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from programs import program

from designopt._cli.spelling import as_flag
from designopt._serve.server import Server


@contextmanager
def serving(kept_in):
    with Server(0, as_flag, kept_in) as server:
        thread = threading.Thread(target=server.run)
        thread.start()
        try:
            yield server.address
        finally:
            server.stop()
            thread.join()


@pytest.fixture(scope="package")
def address(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("kept")) as address:
        yield address


@pytest.fixture
def start(tmp_path):
    """Start a server of the test's own, on the same data folder each time, and give its client."""

    @contextmanager
    def start():
        with serving(tmp_path / "kept") as address:
            yield Client(address, "tests")

    return start


class Client:
    """What the page would send, for a workspace of its own."""

    def __init__(self, address, workspace):
        self.url, self.workspace = urlsplit(address), workspace

    def raw(self, path, body=None, **headers):
        connection = HTTPConnection(self.url.netloc, timeout=120)
        try:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def ask(self, path, body=None, status=200):
        found, data = self.raw(f"{self.url.path}{self.workspace}/{path}", body)
        assert found == status, data
        return data if path.startswith("download") and status == 200 else json.loads(data)

    def fill_in(self, **answers):
        return self.ask("form", json.dumps(self.ask("view")["form"] | answers))

    def generate(self):
        self.ask("generate", "")
        while self.ask("progress")["searching"]:
            time.sleep(0.02)
        return self.ask("view")


@pytest.fixture
def client(address):
    client = Client(address, "tests")
    client.ask("clear", "")
    return client


class Page:
    def __init__(self, page, folder):
        self.page, self.folder = page, folder

    def __getattr__(self, name):
        return getattr(self.page, name)

    def settle(self, step=None):
        self.wait_for_selector("body[aria-busy=false]")
        if step:
            self.screenshot(path=self.folder / f"{step}.png", full_page=True)
            widths = "[document.documentElement.scrollWidth, innerWidth]"
            assert sorted(self.evaluate(widths))[-1] == self.viewport_size["width"]

    def enter(self, selector, text):
        self.fill(selector, text)
        self.press(selector, "Tab")
        self.settle()

    def plot(self, k):
        return self.locator(".plot").nth(k)

    def names(self):
        return self.locator(".plot span").all_text_contents()

    def save(self, kind):
        with self.expect_download() as saved:
            # A click straight after scrolling may reach the frame of the report instead.
            self.press(f"[data-download={kind}]", "Enter")
        saved.value.save_as(path := self.folder / saved.value.suggested_filename)
        return path


@pytest.fixture
def page(address, tmp_path, request):
    with browsing(address, tmp_path, *getattr(request, "param", (1366, 768))) as page:
        yield page


@pytest.fixture
def browse():
    return browsing


@contextmanager
def browsing(address, folder, width, height):
    from playwright.sync_api import sync_playwright

    chromium = program("chromium", "chromium-browser", "google-chrome")
    requests, errors = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = Page(browser.new_page(viewport={"width": width, "height": height}), folder)
        page.set_default_timeout(90_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: errors.append(dialog))
        page.goto(address)
        page.settle("0-empty")
        yield page
    assert not errors
    assert all(url.startswith((address, "blob:", "data:")) for url in requests)
