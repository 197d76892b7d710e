"""A lab's measurements under edits of its script, and under rows that were told by mistake."""

import pytest

from detoolkit.study import matching

SCRIPT = """\
problem gas
    var T in [20, 90]
    var sugar in [0, 100]
    var flour in {"rye", "oat"}
    measure height
    maximize height
end
solve gas with de.nsga pop=8 evals=2000
"""


@pytest.fixture
def desk(desk):
    desk.write("study.dex", SCRIPT)
    return desk


def told(desk, *designs):
    desk.tell([dict(zip(["id", "T", "sugar", "flour", "height"], ["", *each], strict=True)) for each in designs])


def test_two_scripts_with_like_variables_and_one_folder_are_two_campaigns(desk):
    told(desk, (70, 10, "rye", 5))
    gas, desk.script = desk.script, desk.folder / "electric.dex"
    desk.script.write_text(SCRIPT.replace("gas", "electric"))
    told(desk, (70, 10, "rye", 3))
    assert desk.run()["f"] == [[3]]
    desk.script = gas
    assert desk.run()["f"] == [[5]]


def test_a_problem_that_changed_in_more_than_its_name_follows_only_when_told_to(desk):
    told(desk, (70, 10, "rye", 5))
    desk.edit("gas", "oven")
    desk.edit("[20, 90]", "[20, 95]")
    desk.run(status=2)
    assert "--rename gas=oven" in desk.said
    assert desk.run("--rename", "gas=oven")["f"] == desk.run()["f"] == [[5]]


def test_a_variable_that_became_a_constant_keeps_only_the_trials_with_its_value(desk):
    told(desk, (70, 90, "rye", 8), (60, 10, "rye", 5))
    desk.edit("var sugar in [0, 100]", "let sugar = 10")
    assert desk.run()["f"] == [[5]]
    assert "warning: gas: id 1 excluded: they were made with another sugar than 10" in desk.said
    desk.edit("let sugar = 10", "var sugar in [0, 100]")
    assert desk.run()["x"] == [[70, 90, 0]]


@pytest.mark.parametrize(("flags", "minutes"), [(["--rename", "T=minutes"], 70), (["--assume", "minutes=30"], 30)])
def test_another_variable_in_the_place_of_one_is_not_guessed_to_be_it(desk, flags, minutes):
    told(desk, (70, 10, "rye", 5))
    desk.edit("var T in [20, 90]", "var minutes in [5, 120]")
    desk.run(status=2)
    assert "--rename T=minutes" in desk.said
    assert "--assume minutes=VALUE" in desk.said
    if "--assume" in flags:
        desk.edit("measure", "let T = 70\nmeasure")
    desk.ask(1, *flags)
    assert desk.run()["x"] == [[minutes, 10, 0]]


def test_a_name_that_alone_has_changed_is_followed_with_a_warning(desk):
    told(desk, (70, 10, "rye", 5))
    desk.edit("var T", "var heat")
    assert desk.run()["x"] == [[70, 10, 0]]
    assert "T is taken as heat" in desk.said


def test_a_sheet_with_a_dropped_categorical_value_is_taken_and_that_row_stays_off_the_front(desk):
    rows = [row | {"height": 9 if row["flour"] == "oat" else 1} for row in desk.ask(6)]
    assert {row["flour"] for row in rows} == {"rye", "oat"}
    desk.edit('"rye", "oat"', '"rye", "spelt"')
    assert "6 measured" in desk.tell(rows)
    assert "6 told before" in desk.tell(rows)
    assert desk.run()["f"] == [[1]]
    desk.edit('"spelt"', '"oat"')
    assert desk.run()["f"] == [[9]]


def test_a_mixture_meets_its_sum_within_the_rounding_of_what_was_weighed(desk):
    desk.write(
        "study.dex",
        "problem mix\nvar a, b, c in [0, 100]\nrequire a + b + c == 100\nmeasure y\nmaximize y\nend\nsolve mix",
    )
    desk.tell([{"a": 33.3, "b": 33.3, "c": 33.3, "y": 7}, {"a": 33.3, "b": 33.3, "c": 33.1, "y": 9}])
    assert "sheet.csv:3: id 2 misses `a + b + c == 100` by 0.2999" in desk.said
    assert "sheet.csv:2" not in desk.said
    assert desk.run()["f"] == [[7]]


def test_another_value_in_a_row_with_no_id_is_warned_of_with_the_id_that_corrects_it(desk):
    told(desk, (70, 10, "rye", 101))
    told(desk, (70, 10, "rye", 10.1))
    assert "If it is a correction, put 1 in its id cell" in desk.said
    desk.tell([{"id": 1, "T": 70, "sugar": 10, "flour": "rye", "height": 10.1}])
    assert desk.run()["f"] == [[10.1]]


def test_another_campaigns_sheet_is_warned_of_and_values_as_they_were_set_are_not(desk):
    rows = [row | {"height": 1} for row in desk.ask(3)]
    desk.tell([row | {"T": round(float(row["T"])), "sugar": round(float(row["sugar"]))} for row in rows])
    assert "warning" not in desk.said
    desk.out = desk.folder / "other"
    desk.ask(3, "--set", "seed=5")
    desk.tell(rows)
    assert "another campaign's sheet" in desk.said


def test_rows_with_no_id_are_matched_with_one_comparison_each(desk, monkeypatch):
    designs, compared, same = [(20 + i / 20, i / 10, "rye", i) for i in range(1000)], [], matching._same
    told(desk, *designs)
    monkeypatch.setattr(matching, "_same", lambda *pair: compared.append(1) or same(*pair))
    told(desk, *designs)
    assert (desk.run()["evaluations"], len(compared) <= 2 * 1000) == (1000, True)
