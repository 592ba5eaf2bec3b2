"""The site that `make html` builds. The build itself fails on any warning, such as a broken link."""

import re
import subprocess
import sys

import pytest
from support import ROOT


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, ROOT / "tools" / "build_site.py", folder], check=True, timeout=600)
    return folder


def test_the_pages_need_no_network_and_every_link_leads_somewhere(site):
    sources = [*ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/[0-9]*.ipynb")]
    assert all((site / path.relative_to(ROOT).with_suffix(".html")).exists() for path in sources)
    for page in site.rglob("*.html"):
        html = page.read_text("utf-8")
        assert not re.search(r'src="(https?:)?//|<link[^>]*href="(https?:)?//', html), page.name
        for target in re.findall(r'(?:href|src)="([^":#?]+)["#?]', html):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_solutions_are_folded(site):
    page = (site / "notebooks" / "01_system_model.html").read_text("utf-8")
    exercises = (ROOT / "notebooks" / "01_system_model.ipynb").read_text("utf-8").count("%%solution")
    assert page.count("<details><summary>Solution</summary>") == page.count("Show the solution") == exercises > 0
    assert not re.search(r"<details[^>]* open", page)


def test_the_reference_sets_out_the_docstrings(site):
    page = (site / "api" / "underlay.html").read_text("utf-8")
    for part in ('id="underlay.certify"', 'id="underlay.Network.ad_hoc"', "<dt>time_limit_s</dt>", "&gt;&gt;&gt;"):
        assert part in page


@pytest.mark.browser
def test_formulas_and_search_work_offline(site, page):
    page.context.set_offline(True)
    for path in sorted(site.glob("*/*.html")):
        if formulas := path.read_text("utf-8").count('class="math '):
            page.goto(path.as_uri())
            page.wait_for_function(f"document.querySelectorAll('.math mjx-container svg').length >= {formulas}")
            assert page.locator("[data-mjx-error], [data-mml-node=mtext][fill=red]").count() == 0, path.name
    page.goto(f"{(site / 'search.html').as_uri()}?q=certify")
    for target in ("api/underlay.html", "docs/certificate.html", "notebooks/"):
        page.wait_for_selector(f"ul.search a[href*='{target}']")
