import shutil
from contextlib import contextmanager

import pytest

from dolfepi.reporting import maps
from dolfepi.reporting.raster import locate

QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture
def without_pyvista(monkeypatch):
    """Save starting VTK for each map. test_rendering.py shows that both ways give the same pixels."""
    monkeypatch.setattr(maps, "render_cells", lambda corners, grid: (locate(corners, grid), None))


@pytest.fixture(scope="module")
def visit():
    """Open a file in Chromium, and fail on a console error, a request, or a page wider than the window."""
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not program:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    @contextmanager
    def opened(file, width=1200):
        page = browser.new_page(viewport={"width": width, "height": 900})
        errors, requests = [], []
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(file.as_uri())
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.close()
        assert errors == []
        assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET.split())
        yield opened
        browser.close()
