"""`data`, and the matrices that it gives."""

import numpy as np
import openpyxl
import pytest

import detoolkit

METALS = "name,Density (kg/m3),price,note\nsteel,7850,1,common\nalu,2700,3,light\nbrass,8500,6,common\n"
MATRIX = np.array([[1.0, 2, 3], [4, 5, 6]])


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "metals.csv").write_text(METALS)
    (tmp_path / "a.csv").write_text(",u,v,w\ntop,1,2,3\nlow,4,5,6\n")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("sum(a @ x)", lambda x, k: (MATRIX @ x).sum()),
        ("[k, 7] @ a @ x", lambda x, k: np.array([k, 7]) @ MATRIX @ x),
        ("norm(2 * a @ x - 1)", lambda x, k: np.linalg.norm(2 * MATRIX @ x - 1)),
        ("k * x @ x", lambda x, k: k * x @ x),
        ("sum(a @ [1, 0, 2]) + sum([1, 1] @ a)", lambda x, k: 7 + 16 + 21),
        ("sum(sqrt(a) * a) + max(a) + len(a)", lambda x, k: (MATRIX**1.5).sum() + 6 + 2),
        ("a[2, 3] + a[k, 1]", lambda x, k: 6 + MATRIX[k - 1, 0]),
        ("a[[1, 2, k], [3, k, 1]] @ x", lambda x, k: MATRIX[[0, 1, k - 1], [2, k - 1, 0]] @ x),
        ("a[k, 1..3] @ x + a[k] @ x + a[1] @ x", lambda x, k: (2 * MATRIX[k - 1] + MATRIX[0]) @ x),
        ('a["low", "v"] + sum(a.w)', lambda x, k: 5 + 9),
        ('m["alu", "price"] + sum(m[1])', lambda x, k: 3 + 7851),
        ('m.density @ x + sum(m["price"])', lambda x, k: x @ [7850, 2700, 8500] + 10),
        ('sum(x * (m.note == "common"))', lambda x, k: x[0] + x[2]),
    ],
)
def test_an_expression_agrees_with_numpy(block, expression, expected):
    problem = block(f"""data a from "a.csv"; data m from "metals.csv"
        var x[len(m)] in [0, m.price]; var k in 1..2; minimize f = {expression}""")
    rows = np.array([[0.5, 2, 3, 1], [0.1, 0.2, 5, 2]])
    assert problem.evaluate(rows)[:, 0] == pytest.approx([expected(row[:3], int(row[3])) for row in rows])


def test_a_category_looks_up_its_row(block):
    problem = block('data m from "metals.csv"; var metal in {"brass", "steel"}; var any in {m.name}\n'
                    "minimize m.density[metal]; minimize m.price[any]")  # fmt: skip
    assert problem.schema.cells([0, 1]) == ["brass", "alu"]
    assert problem.evaluate(np.array([[0.0, 1], [1, 2]])).tolist() == [[8500, 3], [7850, 6]]


def test_labels_may_look_like_numbers_and_text_may_stand_between_columns(block, tmp_path):
    (tmp_path / "b.csv").write_text("alloy,rho,size,temper,price\n6061,2700,1,T6,3\n7075,2810,2,T7,5\n")
    problem = block('data b from "b.csv"; var alloy in {"7075", "6061"}; minimize b.price[alloy] * len(b)')
    assert problem.evaluate(np.array([[0.0], [1]])).tolist() == [[10], [6]]


def test_a_wrong_column_index_does_not_spill_into_the_next_row(block):
    problem = block('data a from "a.csv"; var k in 1..3; minimize a[1, k + 1]')
    np.testing.assert_array_equal(problem.evaluate(np.array([[2.0], [3]])), [[3], [np.nan]])


def test_a_matrix_product_gives_a_point_identical_results_in_any_batch(block, tmp_path):
    rng = np.random.default_rng(0)
    np.savetxt(tmp_path / "c.txt", rng.random((67, 67)))
    evaluate = block('data c from "c.txt"; var w[67] in [0, 1]; minimize w @ c @ w; minimize sum(c @ w)').evaluate
    x = rng.random((41, 67))
    assert evaluate(x).tolist() == [evaluate(row[None])[0].tolist() for row in x]


@pytest.mark.parametrize("sheet", ['"Costs"', "2"])
def test_a_sheet_is_chosen_by_name_or_number(block, tmp_path, sheet):
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    book.create_sheet("Costs").append([30, 40])
    book.save(tmp_path / "b.xlsx")
    problem = block(f'data c from "b.xlsx" sheet={sheet}; var x in [0, 1]; minimize x * sum(c)')
    assert problem.evaluate(np.ones((1, 1))).tolist() == [[70]]


@pytest.mark.parametrize(
    ("line", "culprit", "words"),
    [
        ('data d from "nope.csv"; let b = d.x', '"nope.csv"', "cannot find the data file"),
        ('data d from "a.csv" shet=1', "shet", "sheet="),
        ("let b = m.prize", "m.prize", "did you mean 'price'"),
        ("let b = a + x", "+", "written with @"),
        ("let b = x[1] * a", "*", "use @ first"),
        ("let b = x @ a", "@", "a vector of 3 and a matrix of 2 by 3"),
        ("let b = a[3, 1]", "3", "out of range"),
        ("let b = a[1..2]", "a", "picks a row"),
        ("let b = a[1..2, 1..3]", "a", "differ in size"),
        ('let b = m.price["stel"]', '"stel"', "did you mean 'steel'"),
        ("let b = [a, 1]", "[a, 1]", "matrix cannot be part"),
        ('let b = d.x; data d from "a.csv"', "d.x", "used before line 3"),
        ("maximize a", "a", "not a matrix of 2 by 3"),
    ],
)
def test_a_wrong_line_is_refused_at_its_place(refused, line, culprit, words):
    head = 'data a from "a.csv"; data m from "metals.csv"; var x[3] in [0, 1]'
    refused(f"problem p\n{head}\n{line}\nminimize f = x[1]\nend", culprit, words)


def test_text_among_numbers_is_refused_with_its_line(refused, tmp_path):
    (tmp_path / "metals.csv").write_text(METALS.replace("2700", "n/a"))
    refused('problem p; data m from "metals.csv"; var x in [0, 1]; minimize sum(m.density); end', "m.density", "csv:3")


def test_a_changed_file_makes_runs_stale(tmp_path):
    script = tmp_path / "s.dex"
    script.write_text('problem p; data a from "a.csv"; var x in [0, 1]; minimize max(a); end; solve p evals=100')

    def run():
        (only,) = detoolkit.execute(script, out=tmp_path / "out").runs
        return only.f[0, 0], only.reused

    assert [run(), run()] == [(6, False), (6, True)]
    (tmp_path / "a.csv").write_text(",u,v,w\ntop,1,2,3\nlow,4,5,7\n")
    assert run() == (7, False)


def test_no_output_writes_over_a_data_file(refused):
    text = 'problem p; data a from "a.csv"; var x in [0, 1]; minimize x; end; solve p; export to "a.csv"'
    refused(text, '"a.csv"', "it is the data file")


def test_safe_keeps_data_inside_the_scripts_folder(plan, refused, tmp_path, tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside") / "a.csv"
    outside.write_text("1,2\n")
    (tmp_path / "link.csv").symlink_to(outside)
    text = 'problem p; data a from "{}"; var x in [0, 1]; minimize x; end'
    plan(text.format("a.csv"), safe=True)
    for name in ("link.csv", outside.as_posix(), f"../{outside.parent.name}/a.csv"):
        plan(text.format(name))
        refused(text.format(name), f'"{name}"', "--safe refuses", safe=True)


PIPES = "inch,cost\n" + "".join(f"{inch},{100 * inch}\n" for inch in (1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18))


@pytest.fixture
def warnings(plan):
    return lambda body: plan(f"problem p\n{body}\nend\nsolve p").warnings


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("cat.cost[d[1]]", 1000),
        ("sum(cat.cost[d])", 2800),
        ("cat[d[1], 2] + cat[d[2]] @ [0, 1]", 2800),
        ("doubled[e]", 2800),
        ("cat.cost[max(d)] + cat.cost[min(d[1], e)]", 2800),
        ("cat.cost[if(e > 3, d[1], e)] + sum(cat.cost[[e, e]])", 3800),
        ("stock.count[d[1]]", 7),
        ("cat.cost[cat.inch[7]]", 1000),
        ("cat.cost[k] + cat.cost[10]", 1000 + 1600),
    ],
)
def test_a_value_of_a_column_finds_its_row_and_a_count_its_position(block, warnings, tmp_path, expression, expected):
    (tmp_path / "cat.csv").write_text(PIPES)
    (tmp_path / "stock.csv").write_text(
        "count,Inch\n7,10\n" + "".join(f"0,{i}\n" for i in (*range(1, 9), 12, 14, 16, 18))
    )
    body = f"""data cat from "cat.csv"; data stock from "stock.csv"; let doubled = 2 * cat.cost
        var d[2] in {{cat.inch}}; var e in {{cat.inch[5..11]}}; var k in 1..11; minimize f = {expression}"""
    assert block(body).evaluate(np.array([[10.0, 18, 14, 7]])).tolist() == [[expected]]
    assert not warnings(body)


def test_both_indexes_of_a_matrix_go_by_value(block, tmp_path):
    (tmp_path / "km.csv").write_text("id,2,5,9\n2,0,1,2\n5,3,0,4\n9,5,6,0\n")
    problem = block('data km from "km.csv"; var i, j in {km.id}; minimize km[i, j]')
    assert problem.evaluate(np.array([[9.0, 2], [2, 5]])).tolist() == [[5], [1]]


@pytest.mark.parametrize(
    ("ids", "domain", "index", "expected", "words"),
    [
        ("123", "{t.id}", "i", 20, None),
        ("231", "1..3", "t.id[i]", 30, None),
        ("012", "1..3", "t.id[i]", 10, None),
        ("231", "{t.id}", "i", 10, "finds the row whose id has that value, not the row at that position"),
        ("231", "{1, 2}", "i", 20, "counts rows, and does not find the row whose label has that value"),
        ("221", "{t.id}", "i", 20, "counts rows, as its id finds no single row"),
        ("246", "{t.id}", "i / 2", 10, "counts rows, and does not find the row whose id has that value"),
    ],
)
def test_an_index_that_can_be_read_both_ways_is_told(block, warnings, tmp_path, ids, domain, index, expected, words):
    (tmp_path / "t.csv").write_text("id,cost\n" + "".join(f"{each},{10 * k}\n" for k, each in enumerate(ids, 1)))
    body = f'data t from "t.csv"; var i in {domain}; minimize t.cost[{index}]'
    assert block(body).evaluate(np.array([[2.0]])).tolist() == [[expected]]
    assert [words in each for each in warnings(body)] == [True] * bool(words)


@pytest.mark.parametrize(("setting", "density"), [("", 7.85), ('decimal="."', 7.85), ('decimal=","', 7850)])
def test_the_decimal_mark_can_be_given(block, warnings, tmp_path, setting, density):
    (tmp_path / "t.csv").write_text("steel;7.850\nwood;950\n")
    body = f'data t from "t.csv" {setting}; var x in [0, 1]; minimize x * t[1]'
    assert block(body).evaluate(np.array([[1.0]])).tolist() == [[density]]
    told = ["could be 7.850 or 7850" in each and 'decimal=","' in each for each in warnings(body)]
    assert told == [True] * (not setting)


def test_the_tab_is_the_one_with_the_columns_that_the_block_uses(block, warnings, tmp_path):
    book = openpyxl.Workbook()
    for title, rows in {"Sums": [["cost"], [99]], "Parts": [["cost", "Mass (kg)"], [1, 2], [3, 4]]}.items():
        tab = book.create_sheet(title)
        for row in rows:
            tab.append(row)
    book.save(tmp_path / "b.xlsx")
    body = 'data t from "b.xlsx"; var x in [0, 1]; minimize x * sum(t.cost)'
    assert block(f'{body} + sum(t["mass"])').evaluate(np.array([[1.0]])).tolist() == [[10]]
    assert not warnings(f"{body} + sum(t.mass)")
    assert "only the tab 'Sums' is read, but 'Parts'" in warnings(body)[0]
