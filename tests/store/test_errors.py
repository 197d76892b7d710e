import pytest

import detoolkit
from detoolkit import DetoolkitError

SCRIPT = "solve sch with de.nsga generations=0"


@pytest.mark.posix
def test_a_path_too_long_for_sqlite_is_not_called_read_only(tmp_path):
    def folder(length):
        """One whose database has a path of this length."""
        base = tmp_path.resolve() / ("a" * 200) / ("b" * 100)
        return base / ("c" * (length - len(f"{base}//runs.sqlite")))

    assert detoolkit.execute(SCRIPT, out=folder(504)).runs[0].status == "ok"
    with pytest.raises(DetoolkitError, match=r"has 505 bytes.*shorter path"):
        detoolkit.execute(SCRIPT, out=folder(505))
    folder(504).rename(folder(520))
    assert detoolkit.load(folder(520)).runs[0].status == "ok"


def test_a_folder_in_the_databases_place_is_named(tmp_path):
    (tmp_path / "runs.sqlite").mkdir()
    with pytest.raises(DetoolkitError, match="is a folder"):
        detoolkit.execute(SCRIPT, out=tmp_path)
