"""`make lab` as a reader sees it, in headless Chromium. Screenshots go to build/screenshots."""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import time

import numpy as np
import pytest
from playwright.sync_api import expect
from support import EXAMPLES, ROOT

pytestmark = pytest.mark.browser
SCREENSHOTS = ROOT / "build" / "screenshots"
GUIDE, *NOTEBOOKS = sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none", "scrollPastEnd": False},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A function from a notebook's name to its address. JupyterLab serves a copy, since it saves by itself."""
    home = tmp_path_factory.mktemp("lab")
    for folder in ("notebooks", "docs", "figures", "examples"):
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


def bottom(page):
    last = page.locator(".jp-Cell").last.bounding_box()
    return last["y"] + last["height"]


def run_all(page):
    expect(page.locator(".jp-Notebook-ExecutionIndicator[data-status='idle']")).to_be_visible(timeout=60_000)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator("#jp-mainmenu-run").get_by_text("Run All Cells", exact=True).click()


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_reads_well(lab, page, name):
    page.set_viewport_size({"width": 1350, "height": 16000})
    page.goto(lab(name))
    last_heading = "Before you hand in" if "project" in name else "Result"
    expect(page.locator(".jp-RenderedMarkdown h2", has_text=last_heading)).to_be_visible(timeout=60_000)
    expect(page.locator(".jp-Notebook details[open]")).to_have_count(0)
    page.evaluate("document.querySelectorAll('.jp-Notebook details').forEach(fold => fold.open = true)")
    prose = page.locator(".jp-MarkdownCell .jp-RenderedMarkdown")
    expect(prose.filter(has_text="$")).to_have_count(0, timeout=30_000)  # Every formula has been typeset.
    expect(page.locator("mjx-merror, .jp-RenderedText[data-mime-type*='stderr']")).to_have_count(0)
    assert page.locator(".jp-InputPlaceholder").count() >= 2, "the solutions are folded"
    page.wait_for_function("[...document.querySelectorAll('.jp-Cell img')].every(image => image.naturalWidth > 0)")
    assert max(output.bounding_box()["height"] for output in page.locator(".jp-OutputArea-child").all()) < 800
    page.screenshot(path=SCREENSHOTS / f"{name[:-6]}.png", clip={"x": 0, "y": 0, "width": 1350, "height": bottom(page)})


def test_the_guide_shows_where_to_start_on_its_first_screen(lab, page):
    page.set_viewport_size({"width": 1350, "height": 4000})
    page.goto(lab(GUIDE))
    start = page.get_by_role("link", name="1. The system model").first
    expect(start).to_be_visible(timeout=60_000)
    page.screenshot(
        path=SCREENSHOTS / f"{GUIDE[:-6]}.png", clip={"x": 0, "y": 0, "width": 1350, "height": bottom(page)}
    )
    assert start.bounding_box()["y"] <= 700


@pytest.mark.parametrize(
    ("name", "place", "heading"),
    [
        ("01_system_model.ipynb", "#symbols-and-words", "Symbols and words"),
        ("04c_wmmse.ipynb", "#shi-et-al-2011", "Shi et al. 2011"),
    ],
)
def test_a_link_lands_on_its_heading(lab, page, name, place, heading):
    page.set_viewport_size({"width": 1350, "height": 700})
    page.goto(lab(name))
    page.locator(f".jp-RenderedMarkdown a[href$='{place}']").first.click(timeout=60_000)
    expect(page.get_by_role("heading", name=heading)).to_be_in_viewport(timeout=60_000)


def test_an_exercise_is_marked_and_its_solution_stays_folded(lab, page):
    page.set_viewport_size({"width": 1350, "height": 16000})
    page.goto(lab("01_system_model.ipynb"))
    answer = page.locator(".jp-CodeCell", has_text="check_rate_alone(rate_alone)").first
    answer.locator(".cm-content").fill("rate_alone = lambda *link: 1.13\ncheck_rate_alone(rate_alone)", timeout=60_000)
    run_all(page)
    expect(answer).to_contain_text("it is in nats; use log2", timeout=180_000)
    expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=60_000)
    solved = page.locator(".jp-OutputArea pre", has_text="the rate alone: passes all 4 cases")
    expect(solved).to_be_hidden()
    page.get_by_text("What the solution prints").first.click()
    expect(solved).to_be_visible()


def test_notebook_14_scores_the_files_that_its_screen_names(lab, page):
    gains, powers = np.load(EXAMPLES / "samples.npy"), np.load(EXAMPLES / "powers.npy")
    signal_w = np.einsum("sii,si->si", gains, powers)
    rates = np.log2(1 + signal_w / (1 + np.einsum("sij,sj->si", gains, powers) - signal_w)).sum(axis=1)
    page.set_viewport_size({"width": 1350, "height": 16000})
    page.goto(lab("14_your_channels.ipynb"))
    lines = page.locator(".jp-RenderedMarkdown pre", has_text="channels =").inner_text(timeout=60_000)
    editor = page.locator(".jp-CodeCell", has_text="# Your own files").locator(".cm-content")
    outputs, running = page.locator(".jp-OutputArea-output"), page.locator(".jp-InputPrompt", has_text="*")

    editor.fill(f"# Your own files\n{lines}")
    run_all(page)
    report = outputs.filter(has_text="Scored 20 of 20 samples")
    expect(report).to_contain_text(f"mean sum rate: {rates.mean():.4f}", timeout=180_000)
    expect(outputs.filter(has_text=f"your own code gets the same, {rates[0]:.4f}")).to_be_visible(timeout=60_000)
    expect(running).to_have_count(0, timeout=180_000)
    expect(page.locator(".jp-RenderedText[data-mime-type*='stderr']")).to_have_count(0)
    page.screenshot(path=SCREENSHOTS / "your_files.png", clip={"x": 0, "y": 0, "width": 1350, "height": bottom(page)})

    editor.fill(f"# Your own files\n{lines.replace('rx,tx', 'tx,rx')}")
    run_all(page)
    expect(outputs.filter(has_text=f"or {rates[0]:.4f} with the axes swapped")).to_be_visible(timeout=180_000)
    expect(outputs.filter(has_text="this does not hold: your own code gets the same")).to_be_visible()


def test_the_explorer_follows_its_controls(lab, page):
    page.goto(lab("10_explorer.ipynb"))
    run_all(page)
    picture = page.locator("img.widget-image")
    expect(picture).to_be_visible(timeout=180_000)
    expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=120_000)
    picture.scroll_into_view_if_needed()

    def type_in(label, value):
        readout = page.locator(".widget-slider", has_text=label).locator(".widget-readout")
        readout.fill(value)
        readout.press("Enter")

    def redraws(change, *arguments):
        before = picture.get_attribute("src")
        change(*arguments)
        expect(picture).not_to_have_attribute("src", before, timeout=120_000)

    redraws(type_in, "pairs, M", "30")
    redraws(page.get_by_label("method", exact=True).select_option, "local-search")
    redraws(page.get_by_label("show the bound").check)
    page.screenshot(path=SCREENSHOTS / "explorer.png")
    redraws(page.get_by_label("objective", exact=True).select_option, "energy efficiency")
    page.screenshot(path=SCREENSHOTS / "explorer_energy_efficiency.png")
    redraws(page.get_by_label("step through the iterates").check)
    redraws(type_in, "iterate", "10")
    page.screenshot(path=SCREENSHOTS / "explorer_iterates.png")

    type_in("floor", "3")
    expect(page.get_by_role("alert").filter(has_text="under its floor")).to_be_visible()
    expect(picture).to_be_hidden()
    expect(page.locator(".jp-RenderedText[data-mime-type*='stderr']")).to_have_count(0)
    page.screenshot(path=SCREENSHOTS / "explorer_infeasible.png")


def test_a_saved_explorer_reopens_as_a_picture(lab, page):
    address, live, saved = lab("10_explorer.ipynb"), page.locator("img.widget-image"), page.get_by_alt_text("explorer")
    page.set_viewport_size({"width": 1350, "height": 1600})
    page.goto(address)
    run_all(page)
    expect(live).to_be_visible(timeout=180_000)
    expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=180_000)
    expect(saved).to_be_hidden()
    with page.expect_response(lambda response: response.request.method == "PUT" and "/contents/" in response.url):
        page.keyboard.press("Control+s")
    page.get_by_role("menuitem", name="Kernel", exact=True).click()
    with page.expect_response(lambda response: response.request.method == "DELETE"):
        page.get_by_text("Shut Down Kernel", exact=True).click()

    page.goto(address)
    error = page.get_by_text("Error displaying widget")
    expect(error).to_have_count(1, timeout=60_000)  # JupyterLab has now given up on the widget.
    expect(error).to_be_hidden()
    expect(saved).to_be_visible()
    page.screenshot(path=SCREENSHOTS / "explorer_saved.png")
    run_all(page)
    expect(live).to_be_visible(timeout=180_000)
    expect(saved).to_be_hidden()
