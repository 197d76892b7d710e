import pytest

from detoolkit.registry.docstrings import description
from detoolkit.registry.options import options_of

NUMPY = """The summary.

    Parameters
    ----------
    rate : float, optional
        How often,
        on two lines: with a colon.

    low, high
        The ends.

    Notes
    -----
    More text.
    """
GOOGLE = """The summary.

    Arguments:
        rate (float): How often,
            on two lines: with a colon.
        low, high: The ends.

    More text.
    """
SPHINX = """The summary.

    :param float rate: How often,
        on two lines: with a colon.
    :param low: The ends.
    :type low: int
    :param high: The ends.

    More text.
    """


@pytest.mark.parametrize("text", [NUMPY, GOOGLE, SPHINX], ids=["numpy", "google", "sphinx"])
def test_each_common_style_gives_the_options_their_help(text):
    def plugin(rate=0.5, low=0, high=1): ...

    plugin.__doc__ = text
    helps = {name: option.help for name, option in options_of(plugin).items()}
    assert helps == {"rate": "How often, on two lines: with a colon.", "low": "The ends.", "high": "The ends."}
    assert [word for word in description(plugin).split() if word not in ("Notes", "-----")] == [
        *("The", "summary.", "More", "text.")
    ]
