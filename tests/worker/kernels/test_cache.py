import shutil

import pytest

from worker.kernels.cache import source_key

SOURCES = {
    "kernels/driver.py": "import kernels.stepping.scheme as scheme",
    "kernels/stepping/scheme.py": "from kernels.maths import (\n    cosine,  # (odd)\n    sine,\n)",
    "kernels/maths/sine.py": "from kernels.maths.series import TERMS",
    "kernels/maths/series.py": "TERMS = 5",
    "kernels/other.py": "",
}


@pytest.mark.parametrize("edited", SOURCES)
def test_the_key_follows_edits_to_callees_in_any_folder_and_no_others(tmp_path, edited):
    for name, text in SOURCES.items():
        (tmp_path / "before" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "before" / name).write_text(text)
    shutil.copytree(tmp_path / "before", tmp_path / "after")
    (tmp_path / "after" / edited).write_text(SOURCES[edited] + "\nEDITED = True")
    before, after = (
        source_key(tmp_path / project / "kernels/driver.py", tmp_path / project)
        for project in ("before", "after")
    )
    assert (before == after) == (edited == "kernels/other.py")
