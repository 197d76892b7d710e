import pytest

from detoolkit import DetoolkitError
from detoolkit.registry.digests import package_digest


@pytest.mark.parametrize("name", ["detoolkit.moved", "absent_package.part", "left_behind"])
def test_a_package_that_does_not_exist_has_no_digest(name, tmp_path, monkeypatch):
    (tmp_path / "left_behind" / "__pycache__").mkdir(parents=True)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(DetoolkitError, match=f"cannot find the package {name}"):
        package_digest(name)
