import shutil

import pytest
from chromium_driver import Chromium


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("the report is tested in Chromium, which is not installed (Debian: apt-get install chromium)")
    chromium = Chromium(program, tmp_path_factory.mktemp("profile"))
    yield chromium
    chromium.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report. Afterwards the page must have raised no error and asked for nothing but itself."""
    path = tmp_path / "report.html"

    def opened(result, **screen):
        result.to_html(path)
        browser.open(path, **screen)
        return browser

    yield opened
    assert "NaN" not in browser.value("document.querySelector('main').innerHTML")
    assert browser.problems() == []
    urls = {event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")}
    assert urls - {"data:,"} == {path.as_uri()}
