"""The wheel, installed outside the checkout. The standalone cluster's test runs a whole job from it."""

import subprocess
import sys
import sysconfig
import zipfile

from tests.support.processes import ROOT, environment


def test_it_holds_every_file_of_the_package_and_of_conf(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    package = {
        str(path.relative_to(ROOT)) for path in (ROOT / "vee_spark").rglob("*.*") if "__pycache__" not in path.parts
    }
    assert package | {f"vee_spark/conf/{path.name}" for path in (ROOT / "conf").iterdir()} <= names
    assert "vee_spark/py.typed" in names


def test_its_command_runs_in_a_new_environment(wheel, tmp_path):
    """The dependencies are borrowed from this environment, to spare their download."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path], check=True)
    python = tmp_path / "bin/python"
    subprocess.run([sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-deps", wheel], check=True)
    (next(tmp_path.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    def output(*call):
        return subprocess.run(call, cwd=tmp_path, env=environment(), check=True, capture_output=True, text=True).stdout

    assert output(python, "-c", "import vee_spark; print(vee_spark.__file__)").startswith(str(tmp_path))
    assert 'zone = "Europe/Dublin"' in output(tmp_path / "bin/vee", "rules", "esbn")
