import dataclasses
from html.parser import HTMLParser

import numpy as np

from detoolkit.analysis import perform
from detoolkit.errors import DetoolkitError
from detoolkit.plan.outputs import Report
from detoolkit.problem.schema import Schema
from detoolkit.results import Results, Run


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_page_is_whole_keeps_names_as_text_and_leaves_its_folder_alone(make, tmp_path):
    name = '"><script>alert(1)</script>'
    runs = make([1, 2, 3, 4], name, name, metric=name) + make([5, 6, None, "failed"], name, metric=name)
    (tmp_path / "notes.txt").write_text("mine")
    perform(Report(path=tmp_path / "r.html", title=name), runs, Results(runs, {}, f"# {name}", {"numpy": "2.0"}))
    page = Page(tmp_path / "r.html")
    assert "<script>alert" not in (tmp_path / "r.html").read_text(encoding="utf-8")
    links = [value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert sum(link.startswith("data:image/png") for link in links) == 3
    for part in (
        f"# {name}",
        "numpy 2.0",
        "2.500 (1.3)",
        "2 of 4 feasible, 1 failed; it broke",
        "significantly better",
    ):
        assert part in page.text
    assert sorted(path.name for path in tmp_path.iterdir()) == ["notes.txt", "r.html"]
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_large_study_draws_its_leaders_and_an_absent_metric_leaves_a_note(make, show, tmp_path):
    class Stored(Run):
        def curve(self, metric):
            raise DetoolkitError("the plugin of err is not installed")

    runs = [run for i in range(8) for run in make([i], F=i)]
    runs = [Stored(*(getattr(run, each.name) for each in dataclasses.fields(run))) for run in runs]
    show(Report(path=tmp_path / "r.html"), runs)
    text = Page(tmp_path / "r.html").text
    assert "Fronts, for the best 5 of 8 by err" in text
    assert "There is no convergence plot: the plugin of err is not installed." in text


def test_the_explorer_leads_for_one_scheme_on_a_users_problem_and_is_left_out_of_a_benchmark(make, pipe, saved):
    rival = dataclasses.replace(pipe, configuration=dataclasses.replace(pipe.configuration, scheme="t"))
    alone, rivals = saved(Report, ".html", [pipe]), saved(Report, ".html", [pipe, rival])
    assert alone.index('class="explorer"') < alone.index("<img")
    assert rivals.index('class="explorer"') > rivals.index("<img")
    assert "<script" not in saved(Report, ".html", make([1], "p") + make([1], "q"))


def test_a_large_pooled_front_is_thinned_and_the_script_is_highlighted(run_of, tmp_path):
    t = np.linspace(0, 1, 2500)
    runs = [run_of(Schema.of_names("x", "ab", [False] * 2), t[:, None], np.column_stack([t, 1 - t]))]
    perform(Report(path=tmp_path / "r.html"), runs, Results(runs, {}, "solve zdt1"))
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "2,500 designs on the front" in page
    assert "The page holds 2,000 designs" in page
    assert '<span class="k">solve</span>' in page
