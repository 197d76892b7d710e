"""The explorer, driven in a real Chromium. Every test also fails on a console error or a request."""

import csv
import shutil

import numpy as np
import pytest
from click.testing import CliRunner
from playwright.sync_api import expect, sync_playwright

import detoolkit
from detoolkit.cli import main
from detoolkit.plan.outputs import Report
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.schema import Schema
from detoolkit.problem.variables import Choice, Real

CAN = """
problem can
    var r, h in [0.1, 2]
    minimize area = 2 * pi * r * (r + h)
    maximize volume = pi * r^2 * h
    require h <= 1.5 * r
end
solve can with de.nsga pop=20 generations=9 archive=30
report
"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("needs chromium on PATH")
    expect.set_options(timeout=30_000)  # A busy machine is no failure.
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def visit(browser):
    pages, troubles = [], []

    def visit(path, width=1280, **options):
        page = browser.new_page(viewport={"width": width, "height": 1300}, **options)
        pages.append(page)
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", troubles.append)
        own = (path.as_uri(), "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or troubles.append(request))
        page.goto(path.as_uri())
        return page

    yield visit
    for page in pages:
        page.close()
    assert troubles == []


@pytest.fixture(scope="module")
def can(tmp_path_factory):
    """The report of a real run, and that run as the store has it."""
    folder = tmp_path_factory.mktemp("can")
    detoolkit.execute(CAN, out=folder, workers=1)
    return folder / "report.html", detoolkit.load(folder).runs[0]


@pytest.fixture
def report(show, tmp_path):
    return lambda *runs: show(Report(path=tmp_path / "report.html"), list(runs)).written[0]


def settle(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def place(page, chart, across, down):
    box = page.locator(f"{chart} canvas").bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drag(page, chart, start, end):
    page.mouse.move(*place(page, chart, *start))
    page.mouse.down()
    page.mouse.move(*place(page, chart, *end), steps=2)
    page.mouse.up()
    settle(page)


def limits(page, name):
    return [float(box.input_value()) for box in page.get_by_role("group", name=name, exact=True).locator("input").all()]


def saved_rows(page, press=None):
    with page.expect_download() as download:
        (press or page.get_by_role("button", name="Save as CSV").click)()
    return list(csv.DictReader(download.value.path().read_text(encoding="utf-8").splitlines()))


def numbers(rows, *names):
    return [[float(row[name]) for name in names] for row in rows]


def test_brushed_and_sorted_rows_are_saved_as_the_store_has_them(visit, can):
    page, stored = visit(can[0]), np.hstack([can[1].x, can[1].f])
    assert page.locator("section").first.locator(".explorer").count() == 1
    assert numbers(saved_rows(page), "r", "h", "area", "volume") == stored.tolist()

    drag(page, ".scatter", (0.25, 0.1), (0.9, 0.85))
    drag(page, ".parallel", (1 / 8, 0.3), (1 / 8, 0.8))
    kept = np.ones(len(stored), dtype=bool)
    for name, j in (("r", 0), ("area", 2), ("volume", 3)):
        low, high = limits(page, name)
        kept &= (low <= stored[:, j]) & (stored[:, j] <= high)
    assert 2 < kept.sum() < len(stored) - 2
    expect(page.locator(".count")).to_have_text(f"{kept.sum()} of {len(stored)} designs")
    expect(page.locator(".rows tbody tr")).to_have_count(int(kept.sum()))

    page.locator(".rows th button", has_text="h").dblclick()
    expect(page.locator(".rows th[aria-sort=descending]")).to_have_text("h")
    rows, expected = saved_rows(page), sorted(stored[kept].tolist(), key=lambda row: -row[1])
    assert numbers(rows, "r", "h", "area", "volume") == expected
    assert float(page.locator(".rows tbody td").first.inner_text()) == pytest.approx(expected[0][2], rel=1e-4)

    page.get_by_role("button", name="Clear filters").click()
    expect(page.locator(".rows tbody tr")).to_have_count(len(stored))


@pytest.mark.parametrize("afterwards", [False, True])
def test_the_page_marks_the_scripts_picks_and_opens_on_the_first(visit, tmp_path, afterwards):
    block = "problem p\nvar a, b in 1..3\nminimize cost = a + b\nmaximize gain = 10 * a - b\nend\n"
    picks = "pick by gain where b >= 2\nreport\npick by cost"
    detoolkit.execute(block + "solve p with de.nsga pop=10 evals=200 record=true\n" + picks, out=tmp_path, workers=1)
    if afterwards:
        (tmp_path / "report.html").unlink()
        assert CliRunner().invoke(main, ["report", str(tmp_path)]).exit_code == 0
    page = visit(tmp_path / "report.html")
    expect(page.locator(".detail h3 .tag")).to_have_text(["pick 1", "feasible"])
    expect(page.locator(".detail dd:not(.track)").nth(1)).to_have_text("28")
    expect(page.locator(".rows tbody tr").first).to_contain_text("pick 2")
    expect(page.locator(".rows")).not_to_contain_text("knee")
    expect(page.get_by_text("Pick 1 is the most gain of 3 points with b >= 2.")).to_be_visible()


def test_the_page_opens_on_the_knee_and_a_click_anywhere_chooses_another_design(visit, can):
    page, f = visit(can[0]), can[1].f
    title, knee = page.locator(".detail h3"), detoolkit.pick(f, (False, True))
    expect(title).to_have_text(f"Design {knee + 1} knee")
    expect(page.locator(".rows tr[aria-current]")).to_contain_text("knee")
    page.locator(".rows tbody tr").nth(2).click()
    expect(title).to_have_text("Design 3")
    assert float(page.locator(".detail dd:not(.track)").first.inner_text()) == pytest.approx(f[2, 0], rel=1e-5)
    page.mouse.click(*place(page, ".scatter", 0.96, 0.04))  # The largest can is in the top right corner.
    expect(title).to_have_text(f"Design {len(f)}")
    expect(page.locator(".rows tr[aria-current] th")).to_have_text(str(len(f)))
    page.mouse.click(*place(page, ".parallel", 5 / 8, 0.91))  # The foot of the axis of area.
    expect(title).to_have_text("Design 1")


def test_a_design_shows_its_margins_its_order_and_its_folder(visit, report, pipe):
    page, folder = visit(report(pipe)), pipe.load().folders[1]
    text = " ".join(page.locator(".detail").inner_text().split())
    for part in ("steel s355", "order 3 1 2", "stress <= 140 active 0", "mass 7", "flow 30", f"Files: {folder}"):
        assert part in text
    assert page.locator(".detail a").evaluate("link => link.href") == f"{folder.as_uri()}/"


def test_logged_evaluations_join_the_front_kind_by_kind(visit, report, pipe):
    page = visit(report(pipe))
    expect(page.locator(".kinds label")).to_have_text(
        ["●front (4)", "■other feasible (1)", "+infeasible (2)", "×failed (1)"]  # noqa: RUF001
    )
    blank = page.locator(".scatter canvas").screenshot()
    for kind in ("infeasible", "failed"):
        page.locator(f".kinds .{kind} input").check()
    expect(page.locator(".scatter .note")).to_contain_text("2 evaluations")
    assert page.locator(".scatter canvas").screenshot() != blank
    assert [(row["status"], row["evaluation"], row["cost"]) for row in saved_rows(page)] == [
        *(("front", order, cost) for order, cost in (("1", "1"), ("2", "2"), ("", "5"), ("", "9"))),
        ("infeasible", "4", "1"),
        ("failed", "5", ""),
        ("infeasible", "6", ""),
    ]
    page.locator(".rows tbody tr", has_text="failed").click()
    expect(page.locator(".detail .reason")).to_have_text("no mesh")


def test_the_keyboard_alone_filters_sorts_chooses_and_saves(visit, report, pipe):
    page = visit(report(pipe))

    def tab_to(selector, key="Tab"):
        for _ in range(40):
            page.keyboard.press(key)
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"{selector} cannot be reached")

    tab_to(".scatter canvas")
    page.keyboard.press("ArrowRight")
    expect(page.locator(".detail h3")).to_have_text("Design 3")
    tab_to(".add")
    page.keyboard.press("Enter")
    page.keyboard.type("1.5")
    expect(page.locator(".count")).to_have_text("3 of 4 designs")
    tab_to(".rows th button")
    for _ in range(2):
        page.keyboard.press("Enter")
    expect(page.locator(".rows th[aria-sort=descending]")).to_have_text("cost")
    tab_to(".rows tbody tr")
    page.keyboard.press("ArrowUp")
    expect(page.locator(".detail h3")).to_have_text("Design 4")
    tab_to(".save", "Shift+Tab")
    assert [row["cost"] for row in saved_rows(page, lambda: page.keyboard.press("Enter"))] == ["9", "5", "2"]


def test_a_phone_needs_no_sideways_scrolling_and_can_tap(visit, report, pipe):
    page = visit(report(pipe), width=360, has_touch=True, is_mobile=True)
    drag(page, ".scatter", (0.2, 0.05), (0.7, 0.8))
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator(".scatter canvas").bounding_box()["width"] > 280
    page.locator(".rows tbody tr").last.locator("th").tap()
    expect(page.locator(".detail h3")).to_have_text("Design 3")


def test_categories_stay_text_on_the_page_and_in_the_saved_file(visit, report, run_of):
    word, formula = "</script><img src=x onerror=\"document.title='run'\"><!--", '=1+1,"x"'
    schema = Schema({word: Choice([word, formula])}, ("__proto__", f"{word}2"), (False, False), constraints=(word,))
    log = Evaluations.of(np.zeros((1, 1)) + 1, np.full((1, 3), np.nan), reasons={0: word})
    run = run_of(schema, [[0], [0]], [[0, 1], [1, 0]], [log], constraints=-np.ones((2, 1)), folders=(word, word))
    page = visit(report(run))
    page.locator(".kinds .failed input").check()
    page.locator(".add-filter").select_option(index=0)
    page.locator(".add").click()
    for part in (".detail", ".rows", ".filter", ".findings"):
        expect(page.locator(part)).to_contain_text(word)
    page.locator(".rows tbody tr").last.click()
    expect(page.locator(".reason")).to_have_text(word)
    assert (page.title(), page.locator("img[src=x]").count()) == ("Designs of pipe", 0)
    assert [row[word] for row in saved_rows(page)] == [word, word, f"'{formula}"]
    page.locator(".filter input").first.uncheck()
    expect(page.locator(".count")).to_have_text("1 of 3 designs")


def test_a_brush_finds_its_rows_among_20000_and_the_table_holds_only_a_page(visit, report, run_of):
    x = np.random.default_rng(0).random((20_000, 6))
    schema = Schema({f"x{j}": Real(0, 1) for j in range(6)}, ("a", "b"), (False, False))
    page = visit(report(run_of(schema, np.zeros((1, 6)), [[0, 0]], [Evaluations.of(x, x[:, :2])])))
    page.locator(".kinds .feasible input").check()
    settle(page)
    drag(page, ".parallel", (5 / 16, 0.4), (5 / 16, 0.6))
    low, high = limits(page, "x2")
    inside = x[(low <= x[:, 2]) & (x[:, 2] <= high)]
    expect(page.locator(".count")).to_have_text(f"{len(inside):,} of 20,001 designs")
    expect(page.locator(".rows tbody tr")).to_have_count(100)
    assert numbers(saved_rows(page), *schema.columns) == inside.tolist()
