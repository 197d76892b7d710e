from pathlib import Path

from detoolkit.language import Script, check
from detoolkit.plan.outputs import Output

PAPER = Path(__file__).parents[2] / "examples" / "paper.dex"


def test_the_script_plans_the_whole_study_and_its_tables_and_figures(tmp_path):
    plan = check(Script.read(PAPER), out=tmp_path)
    distinct = {(str(task.problem), str(task.scheme), task.settings): task.runs for task in plan.tasks}
    # Six problems, two schemes and five mutations; five problems and five rivals; two spacecraft and two schemes.
    assert sum(distinct.values()) == 10 * (6 * 2 * 5 + 5 * 5 + 2 * 2)
    assert {task.settings.budget for task in plan.tasks if not task.scheme.name.startswith("de.")} == {25_000}
    files = {step.path.stem for step in plan.steps if isinstance(step, Output) and step.path}
    assert files >= {f"table{i}" for i in range(1, 6)} | {f"figure{i}" for i in range(1, 8)}
