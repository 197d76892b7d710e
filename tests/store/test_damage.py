import pytest

import detoolkit
from detoolkit import DetoolkitError


def test_the_advice_for_a_damaged_store_needs_no_special_build_of_sqlite3(tmp_path):
    # Debian and conda-forge build it without `.recover`.
    (tmp_path / "runs.sqlite").write_bytes(b"no database" * 100)
    with pytest.raises(DetoolkitError, match=r"is damaged.*`\.dump`") as raised:
        detoolkit.load(tmp_path)
    assert ".recover" not in str(raised.value)
