import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import rhf
from rhf.evaluation.wording import percent
from tests.browser import DESKTOP, PHONE, chromium
from tests.cli.study import fail, fit, simulate, split, succeed

NAME = "<script>alert(1)</script> $a_$ 年齢"
ID = "<img src=x>&\x1b=1+1 患者"
TABLE = simulate().rename(columns={"marker": NAME})
TABLE["id"] = TABLE["id"].astype(str).replace("1", ID)
CAUSES = ["<b>死亡", "discharged to a nursing home or another hospital"]
FAST = ("--resamples", 20)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts, self.figures = set(), [], [], {}
        self.feed(html)
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.tags.add(tag)
        self.links += [found[name] for name in ("src", "href") if name in found]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(found["src"].partition(",")[2]))
            self.figures[found["alt"]] = " ".join(" ".join(svg.itertext()).split())

    def handle_data(self, text):
        self.texts += [text.strip()] if text.strip() else []

    def after(self, text, count=1):
        start = self.texts.index(text) + 1
        return self.texts[start : start + count]


def report(model, data, *options):
    path = data.with_suffix(".html")
    succeed("report", model, data, "-o", path, *FAST, *options)
    return Page(path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def hazards(tmp_path_factory):
    model, data = fit(tmp_path_factory.mktemp("hazards"), TABLE)
    return model, data, report(model, data, "--subject", ID, "--subject", "2")


@pytest.fixture(scope="module")
def forecasts(tmp_path_factory):
    table = simulate(n=160).rename(columns={"marker": NAME})
    table["event"] = [CAUSES[row.id % 3 == 0] if row.event else "no" for row in table.itertuples()]
    subject = table.loc[table["start"] == 2, "id"].iloc[0]
    table["id"] = table["id"].astype(str).replace(str(subject), ID)
    options = ["--horizon", 1, "--time-unit", "years", "--intervals"]
    options += [word for cause in CAUSES for word in ("--cause", cause)]
    model, data = fit(tmp_path_factory.mktemp("forecasts"), table, *options)
    return model, data, report(model, data, "--subject", ID), table


def test_the_page_is_self_contained_and_users_text_stays_text(hazards, forecasts):
    for page in (hazards[2], forecasts[2]):
        assert all(link.startswith(("#", "data:")) for link in page.links)
        assert not {"script", "b"} & page.tags
        assert {NAME, f"Subject {ID}"} <= set(page.texts)
        assert "Warning" not in page.text
    assert NAME in hazards[2].figures["The leading covariates over time"]


def test_the_numbers_are_those_of_the_data_and_the_forest(hazards):
    model, _, page = hazards
    assert "all 80 subjects were in the training data" in page.text
    assert f"Of these, {TABLE['event'].sum()} had the event." in page.text
    assert page.after("Loss", 2)[1] == f"{rhf.load(model).oob_risk_:.4f}"
    assert page.after("Records") == [str(len(TABLE))]
    assert page.after("Evidence") == [NAME]


def test_a_forecast_report_is_in_the_users_words(forecasts):
    model, _, page, table = forecasts
    scores = rhf.evaluate(rhf.load(model), *split(table), n_bootstrap=0).summary()["value"]
    assert f"risk of “{CAUSES[0]}” and “{CAUSES[1]}” within the next 1 year," in page.text
    for cause in CAUSES:
        assert f"{(table['event'] == cause).sum()} had “{cause}”" in page.text
        assert f"the higher risk {scores[cause, 'auc']:.0%} of the time" in page.text
        assert f"It predicted {percent(scores[cause, 'predicted'])} on average" in page.text
    assert "Treat if the risk within 1 year" in page.figures["Decision curve"]
    assert page.after("Points") == [NAME]
    assert not any(key in page.text for key in ("brier_", "_over_", " nan"))


def test_a_subjects_page_has_the_models_risk_and_parts_that_add_up(forecasts):
    model, _, page, table = forecasts
    own = rhf.load(model).forecast(*split(table[table["id"] == ID]), now=[0, 2])
    before, now = own[own["cause"] == CAUSES[0]].itertuples()
    limits = f"(95% interval {percent(now.lower)} to {percent(now.upper)})"
    assert f"within the next 1 year was {percent(now.risk)} {limits}" in page.text
    cells = page.texts[page.texts.index("At 0 years") : page.texts.index("At 2 years") + 2]
    assert [cells[1], cells[-1]] == [percent(before.risk), percent(now.risk)]
    signed = [cell.replace("−", "-") for cell in cells if cell[0] in "+−" and " " not in cell]  # noqa: RUF001
    assert sum(map(float, signed)) == pytest.approx(100 * (now.risk - before.risk), abs=0.25)


def test_todays_patient_needs_no_event_and_todays_value_counts(forecasts, tmp_path):
    model, data, _, table = forecasts
    today = table[table["id"] == ID].head(2).assign(stop=1.0, **{NAME: [-1, 2.5]})
    today.drop(columns="event").to_csv(tmp_path / "today.csv", index=False)
    page = report(model, tmp_path / "today.csv", "--subject", ID)
    X, y = split(today)
    risk = rhf.load(model).predict_risk(X, y.drop(columns="event"), 1, 1, CAUSES[0]).iloc[0]
    assert f"was {percent(risk)} (" in page.text
    assert "-1 → 2.5" in page.texts
    assert "too few subjects followed at that time (1)" in page.text
    page = report(model, tmp_path / "today.csv", "--subject", ID, "--reference", data)
    usual = rhf.load(model).predict_risk(*split(table), 1, 1, CAUSES[0]).mean()
    assert page.after("Average at 1 year") == [percent(usual)]


def test_held_out_data_with_late_entry(hazards, tmp_path):
    new = simulate(seed=1).rename(columns={"marker": NAME})
    new[(new["start"] > 0) | (new["id"] % 2 == 0)].to_csv(tmp_path / "new.csv", index=False)
    page = Page(succeed("report", hazards[0], tmp_path / "new.csv", "-o", "-", *FAST).stdout)
    assert "no subject was recognised from the training data" in page.text
    assert "The cumulative AUC is undefined" in page.text
    assert "Cumulative AUC" not in page.figures
    assert "Out of bag" not in page.figures["Loss by tree size"]


def test_a_warning_from_fitting_opens_the_report_once(tmp_path):
    table = simulate().assign(futime=lambda t: t.groupby("id")["stop"].transform("max"))
    text = report(*fit(tmp_path, table)).text
    assert text.count("'futime' seems") == 1
    assert text.index("'futime' seems") < text.index("The model estimates")


def test_an_unknown_subject_is_refused(hazards):
    assert "no subject '999'" in fail("report", *hazards[:2], "-o", "-", "--subject", "999")


def test_a_browser_draws_every_figure_and_cuts_nothing_off(hazards, forecasts):
    with chromium() as browser:
        for _, data, *_ in (hazards, forecasts):
            for width in (DESKTOP, PHONE):
                browser.open(data.with_suffix(".html"), width)
                assert browser.each("#summary", "e.offsetTop")[0] < 200
                browser.unfold()
                assert browser.cut_off() == []
                scales = browser.each("img", "e.naturalWidth && e.width / e.naturalWidth")
                assert len(scales) > 10
                assert min(scales) > 0.75
