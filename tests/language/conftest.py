"""Scripts in a scratch folder, and what the checker makes of them."""

import pytest

from detoolkit.language import Script, ScriptError, check
from detoolkit.registry.options import Call


@pytest.fixture
def plan(tmp_path):
    """Check a text as if it were `t.dex` in the scratch folder."""
    return lambda text, **flags: check(Script(text, "t.dex", tmp_path), **flags)


@pytest.fixture
def errors(plan):
    """The errors of a script that must be wrong."""

    def of(text, **flags):
        with pytest.raises(ScriptError) as caught:
            plan(text, **flags)
        return [each for each in caught.value.diagnostics if each.severity == "error"]

    return of


@pytest.fixture
def refused(errors):
    """Assert that a script has one error, whose caret is under `culprit` and whose text holds `words`."""

    def assert_refused(text, culprit, words, **flags):
        (error,) = errors(text, **flags)
        assert error.span.script.text[error.span.start : error.span.end] == culprit
        assert words in f"{error.message}\n{error.hint}"

    return assert_refused


@pytest.fixture
def block(plan):
    """The problem of a block with these lines."""
    return lambda lines: plan(f"problem p\n{lines}\nend").registry.problem(Call("p"))
