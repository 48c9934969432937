import re
import subprocess
import sys
from pathlib import Path

from tests.support.stack import CORRAL, clean_environment

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(sh|python|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def test_the_tutorials_commands_run_and_make_the_files_that_it_names(served, tmp_path):
    tutorial = (ROOT / "docs" / "tutorial.md").read_text()
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    environment = clean_environment(url=served.url)
    environment["PATH"] = f"{Path(CORRAL).parent}:{environment['PATH']}"
    for language, text in BLOCK.findall(tutorial):
        if language == "yaml":
            (tmp_path / text.split()[1]).write_text(text)
        elif "corral serve" not in text:  # the fixture has done that
            shell = [sys.executable] if language == "python" else ["bash", "-eo", "pipefail"]
            command = [*shell, "-c", text.replace("http://127.0.0.1:8000", served.url)]
            done = subprocess.run(
                command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
            )
            assert done.returncode == 0, text + done.stdout + done.stderr
    pictures = re.findall(r"`([\w/-]+\.png)`", tutorial)
    assert len(pictures) >= 4
    for picture in pictures:
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG"), picture
