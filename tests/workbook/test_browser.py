"""`make lab` as a reader sees it, in headless Chromium. Screenshots go to build/screenshots."""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import time

import pytest
from playwright.sync_api import expect, sync_playwright
from support import ROOT

pytestmark = pytest.mark.browser
SCREENSHOTS = ROOT / "build" / "screenshots"
NOTEBOOKS = sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none", "scrollPastEnd": False},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A function from a notebook's name to its address. JupyterLab serves a copy, since it saves by itself."""
    home = tmp_path_factory.mktemp("lab")
    for folder in ("notebooks", "figures", "examples"):
        shutil.copytree(ROOT / folder, home / folder)
    for name, values in SETTINGS.items():
        path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, token = probe.getsockname()[1], secrets.token_hex()
    flags = f"--no-browser --port={port} --ServerApp.root_dir={home} --LabApp.extension_manager=readonly"
    private = {f"JUPYTERLAB_{name.upper()}_DIR": str(home / name) for name in ("settings", "workspaces")}
    server = subprocess.Popen(
        ["make", "lab", f"LAB_FLAGS={flags}"],
        cwd=ROOT,
        env=os.environ | private | {"JUPYTER_TOKEN": token, "UNDERLAY_STATIC": ""},
        start_new_session=True,
    )
    try:
        for _ in range(120):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.5)
        yield lambda name: f"http://127.0.0.1:{port}/doc/tree/notebooks/{name}?reset&token={token}"
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait(30)


@pytest.fixture
def page():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    assert chromium, "install Chromium (on Debian: apt-get install chromium), or name it in CHROMIUM"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        yield browser.new_page(viewport={"width": 1350, "height": 1500})
        browser.close()


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_reads_well(lab, page, name):
    page.set_viewport_size({"width": 1350, "height": 9000})
    page.goto(lab(name))
    expect(page.locator(".jp-RenderedMarkdown h2", has_text="Result")).to_be_visible(timeout=60_000)
    prose = page.locator(".jp-MarkdownCell .jp-RenderedMarkdown")
    expect(prose.filter(has_text="$")).to_have_count(0, timeout=30_000)  # Every formula has been typeset.
    expect(page.locator("mjx-merror, .jp-RenderedText[data-mime-type*='stderr']")).to_have_count(0)
    assert page.locator(".jp-InputPlaceholder").count() >= 2, "the solutions are folded"
    page.wait_for_function("[...document.querySelectorAll('.jp-Cell img')].every(image => image.naturalWidth > 0)")
    assert max(output.bounding_box()["height"] for output in page.locator(".jp-OutputArea-child").all()) < 800
    last = page.locator(".jp-Cell").last.bounding_box()
    page.screenshot(
        path=SCREENSHOTS / f"{name[:-6]}.png",
        clip={"x": 0, "y": 0, "width": 1350, "height": last["y"] + last["height"]},
    )


def test_the_explorer_follows_its_controls(lab, page):
    page.goto(lab("10_explorer.ipynb"))
    expect(page.locator(".jp-Notebook-ExecutionIndicator[data-status='idle']")).to_be_visible(timeout=60_000)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_text("Run All Cells", exact=True).click()
    picture = page.locator("img.widget-image")
    expect(picture).to_be_visible(timeout=180_000)
    expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=120_000)
    picture.scroll_into_view_if_needed()

    def type_in(label, value):
        readout = page.locator(".widget-slider", has_text=label).locator(".widget-readout")
        readout.fill(value)
        readout.press("Enter")

    for change in (
        lambda: type_in("pairs, M", "20"),
        lambda: page.select_option(".widget-dropdown select", "local-search"),
    ):
        before = picture.get_attribute("src")
        change()
        expect(picture).not_to_have_attribute("src", before)
    page.screenshot(path=SCREENSHOTS / "explorer.png")

    type_in("floor", "30")
    expect(page.get_by_role("alert").filter(has_text="missed its floor")).to_be_visible()
    expect(picture).to_be_hidden()
    expect(page.locator(".jp-RenderedText[data-mime-type*='stderr']")).to_have_count(0)
    page.screenshot(path=SCREENSHOTS / "explorer_infeasible.png")
