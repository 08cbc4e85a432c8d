"""The report as a browser shows it, and its verdict."""

import datetime
import os
import shutil
from dataclasses import replace

import pytest

from fleetlogs import FleetDay
from tests.queries.runs import FORMULA, SCRIPT, make_cluster, record
from tiger import Cluster
from tiger.formats import percent
from tiger.replay.stored import summary
from tiger_adapters.report import write_report
from tiger_adapters.report.facts import gather
from tiger_adapters.report.verdict import judge

_HEADER = "serial,model,capacity_bytes,first_date,last_date,failed"
_QUIET = "gpu quic background-networking component-update sync"
_PLOTS = """plots => plots.map(plot => ({
    marks: plot.querySelectorAll('.cartesianlayer .trace path').length,
    x: plot.querySelector('.xtitle')?.textContent,
    y: plot.querySelector('.ytitle')?.textContent,
}))"""


@pytest.fixture(scope="module")
def browser():
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        give_up("Chromium is not on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        give_up("playwright is not installed: it is in the extra `dev`")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program,
            args=["--no-first-run", *(f"--disable-{name}" for name in _QUIET.split())],
            chromium_sandbox=not (hasattr(os, "geteuid") and os.geteuid() == 0),
        )


@pytest.fixture
def visit(browser):
    """Opens a file, and checks that its plots are drawn with no complaint and no request."""
    context = browser.new_context(offline=True)
    context.set_default_timeout(120_000)
    complaints, requests, opened = [], [], []

    def open_page(path):
        page = context.new_page()
        page.on("console", lambda message: complaints.append(f"{message.type}: {message.text}"))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        opened.append(path.as_uri())
        plots = page.eval_on_selector_all(".plotly-graph-div", _PLOTS)
        assert plots and all(plot["marks"] and plot["x"] and plot["y"] for plot in plots), plots
        return page

    yield open_page
    context.close()
    assert complaints == [] and requests == opened


def test_the_report_draws_offline_and_shows_names_as_text(cli, run, tmp_path, visit):
    assert cli("report", "--db", run.db, "-o", tmp_path / "report.html").code == 0
    page = visit(tmp_path / "report.html")
    assert percent(summary(run.db)["space_savings"]) in page.inner_text(".headline")
    plots = {
        section: page.locator(f"#{section} .plotly-graph-div").count()
        for section in ("savings", "io", "afr-curves", "fleet")
    }
    assert plots == {"savings": 3, "io": 2, "afr-curves": 3, "fleet": 1}
    assert page.locator("#safety .bars path").count() > 10
    for place in ("#afr-curves h3", "#fleet td", "#fleet .legendtext"):
        assert {SCRIPT, FORMULA} <= set(page.locator(place).all_text_contents())
    assert SCRIPT in page.inner_text("#data-quality") and "<i>.csv" in page.inner_text("dl")
    assert page.evaluate("window.ran") is None
    buttons = page.eval_on_selector_all(".modebar-btn", "all => all.map(b => b.dataset.title)")
    assert buttons and not [name for name in buttons if "share" in name.lower()]


def test_a_comparison_sets_the_policies_side_by_side(cli, tmp_path, visit):
    log, path = tmp_path / "log.csv", tmp_path / "compare.html"
    rows = (f"D{i},M{i % 2},4000000000000,2020-01-01,2020-03-01,0" for i in range(200))
    log.write_text("\n".join([_HEADER, *rows]))
    asked = ("--policy", "oracle,static", "--workers", 1, "-o", path, "--json")
    policies = cli("compare", log, *asked).json["policies"]
    page = visit(path)
    cells = page.locator("#policies td").all_text_contents()
    assert cells[:2] == ["oracle (upper bound)", percent(policies["oracle"]["space_savings"])]
    assert "static" in cells and page.locator("#policies .plotly-graph-div").count() >= 3


def test_a_cluster_gets_a_report_with_or_without_days(tmp_path, visit):
    make_cluster(db := tmp_path / "cluster.db")
    write_report(path := tmp_path / "report.html", db)
    assert "The cluster saves 26.7%" in visit(path).inner_text(".headline")
    with Cluster.open(db) as cluster:
        cluster.observe(FleetDay(datetime.date(2024, 5, 1)))
    write_report(path, db)
    text = visit(path).inner_text("body")
    assert "saved 26.7%" in text and "unfinished" not in text and "nan" not in text.lower().split()


def test_an_unfinished_run_says_so(tmp_path):
    db = record(tmp_path / "run.db", days=3, finished=False).db
    assert (
        "unfinished or still going: this is up to 2020-01-03" in judge(gather(db, None)).details[-1]
    )


def test_the_plots_end_when_the_fleet_stores_no_more(cli, tmp_path):
    rows = (f"D{i},M,4000000000000,2020-01-01,2020-01-{20 if i == 0 else 10},0" for i in range(30))
    (log := tmp_path / "log.csv").write_text("\n".join([_HEADER, *rows]))
    (settings := tmp_path / "settings.toml").write_text("drain_days = 0")
    assert cli("replay", log, "--db", tmp_path / "run.db", "--config", settings).code == 0
    facts = gather(tmp_path / "run.db", None)
    assert facts.timeline.summary["last_date"] == "2020-01-20"
    assert facts.timeline.dates[-1] == facts.volumes["to"] == "2020-01-10"


@pytest.mark.parametrize(
    ("figures", "mood", "words"),
    [
        ({}, "good", "all data ended every day at its reliability target"),
        ({"hindsight_under_protected_share": 1e-4}, "caution", "with hindsight 0.01%"),
        ({"under_protected_share": 1e-3}, "caution", "0.1% of the data was below"),
        ({"under_protected_share": 1e-9, "hindsight_under_protected_share": 0.3}, "bad", "30%"),
        ({"unplaced_share": 0.2}, "bad", "20% of the data found no room"),
        ({"exposed_share": 0.5}, "bad", "50% of the data was exposed"),
        ({"calendar_under_protected_share": 1e-3}, "caution", "each date's AFRs 0.1%"),
        ({"relative_risk": 140}, "caution", "at 140× the baseline's risk"),
        ({"rebuild_hours": 21.5}, "caution", "all data ended every day"),
        ({"lost_bytes": 1e12}, "bad", "1 TB of data was lost"),
        ({"space_savings": -0.05}, "good", "used 5% more raw space"),
    ],
)
def test_the_verdict_names_the_worst_news(facts, figures, mood, words):
    troubles = ("under_protected_share", "hindsight_under_protected_share", "unplaced_share")
    troubles += ("calendar_under_protected_share", "exposed_share", "lost_bytes", "rebuild_hours")
    own = facts.timeline.summary | dict.fromkeys(troubles, 0) | {"relative_risk": 1} | figures
    verdict = judge(replace(facts, timeline=replace(facts.timeline, summary=own)))
    assert verdict.mood == mood and words in verdict.headline


@pytest.fixture(scope="module")
def facts(run):
    return gather(run.db, None)
