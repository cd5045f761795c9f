import base64
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import rhf
from tests.cli.study import fail, fit, simulate, succeed

NAME = "<script>alert(1)</script> $a_$ 年齢"
ID = "<img src=x>&\x1b=1+1"
TABLE = simulate().rename(columns={"marker": NAME})
TABLE["id"] = TABLE["id"].astype(str).replace("1", ID)
CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts, self.figures = set(), [], [], {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.tags.add(tag)
        self.links += [found[name] for name in ("src", "href") if name in found]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(found["src"].partition(",")[2]))
            self.figures[found["alt"]] = " ".join(svg.itertext())

    def handle_data(self, text):
        self.texts += [text.strip()] if text.strip() else []

    def after(self, text, count=1):
        start = self.texts.index(text) + 1
        return self.texts[start : start + count]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    model, data = fit(tmp_path_factory.mktemp("study"), TABLE)
    report = model.with_name("report.html")
    result = succeed("report", model, data, "-o", report, "--subject", ID, "--subject", "2")
    assert result.stderr == ""
    return model, data, report


@pytest.fixture(scope="module")
def page(files):
    return Page(files[2].read_text(encoding="utf-8"))


def test_the_page_is_complete_and_self_contained(page):
    assert len(page.figures) == 11
    assert all(link.startswith(("#", "data:")) for link in page.links)


def test_names_and_ids_stay_text(page):
    assert "script" not in page.tags
    assert NAME in page.texts
    assert NAME in page.figures["Priority by covariate and time"]
    assert ID.replace("\x1b", "\ufffd") in page.figures["Hazard along the observed path"]


def test_the_numbers_are_those_of_the_data_and_the_forest(files, page):
    assert any(text.startswith("Out-of-bag predictions") for text in page.texts)
    assert page.after("risk") == [f"{rhf.load(files[0]).oob_risk_:.4f}"]
    assert page.after("Records") == [str(len(TABLE))]
    assert page.after(NAME, 3) == ["number", "varies", "0.0%"]
    assert page.after("arm", 2) == ["2 levels", "fixed"]
    assert page.after("Difference") == [NAME]


def test_held_out_data_with_late_entry(files, tmp_path):
    new = simulate(seed=1).rename(columns={"marker": NAME})
    new[(new["start"] > 0) | (new["id"] % 2 == 0)].to_csv(tmp_path / "new.csv", index=False)
    page = Page(succeed("report", files[0], tmp_path / "new.csv", "-o", "-").stdout)
    assert any(text.startswith("Held-out predictions") for text in page.texts)
    assert any(text.startswith("The cumulative AUC is undefined") for text in page.texts)
    assert "Cumulative AUC" not in page.figures
    assert "Out of bag" not in page.figures["Risk by tree size"]


def test_an_unknown_subject_is_refused(files):
    assert "no subject '999'" in fail("report", *files[:2], "-o", files[2], "--subject", "999")


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_a_browser_draws_every_figure(files, tmp_path):
    # The page forbids scripts, so the probe goes into a copy that allows them.
    html = re.sub(r"<meta http-equiv[^>]*>", "", files[2].read_text(encoding="utf-8"))
    probe = (
        "<script>onload = () => document.body.replaceChildren('drawn ' + [...document.images]"
        ".filter(i => i.naturalWidth > 300).length)</script>"
    )
    (tmp_path / "probe.html").write_text(html + probe, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    command = [CHROMIUM, *flags.split(), profile, (tmp_path / "probe.html").as_uri()]
    assert "drawn 11" in subprocess.run(command, capture_output=True, text=True, timeout=180).stdout
