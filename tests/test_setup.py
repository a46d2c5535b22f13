"""scripts/setup.sh and the Makefile, on a pretend machine whose Pythons are shell scripts."""

import shutil
import subprocess
import sys

import pytest
from support import ROOT, python

FAKE_PYTHON = """#!/bin/sh
case "$*" in
*"probe.py python") echo "{lacks} {minor} $0" ;;
*"probe.py libraries") echo "${{ABSENT:-}}" ;;
"-m venv .venv") mkdir -p .venv/bin && cp "$0" .venv/bin/python && exit "${{VENV_EXIT:-0}}" ;;
"-m pip install"*) echo "3.{minor} $*" >>installs && exit "${{PIP_EXIT:-0}}" ;;
esac
"""


class Machine:
    def __init__(self, root):
        self.home, self.bin, self.project = root / "my home", root / "bin", root / "my project"
        shutil.copytree(ROOT / "scripts", self.project / "scripts")
        shutil.copy(ROOT / "Makefile", self.project)
        (self.project / "pyproject.toml").write_text("first")
        self.bin.mkdir()
        for tool in "cat cksum cp cut dirname ls make mkdir rm sed sh sort tr".split():  # noqa: SIM905
            (self.bin / tool).symlink_to(shutil.which(tool))
        self.script(self.bin / "uname", '#!/bin/sh\n[ "$1" = -s ] && echo Linux || echo "${CPU:-x86_64}"')
        self.script(self.bin / "getconf", '#!/bin/sh\necho "glibc ${GLIBC:-2.36}"')
        self.script(self.bin / "cc", "")

    def script(self, path, text):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o755)
        return path

    def python(self, folder, minor, lacks="nothing"):
        path = self.home / folder / f"python3.{minor}"
        return self.script(path, FAKE_PYTHON.format(minor=minor, lacks=lacks))

    def make(self, *words, works=True, **variables):
        environment = {"PATH": f"{self.bin}:{self.home}/bin", "HOME": str(self.home), **variables}
        command = [self.bin / "make", *(words or ["setup"])]
        done = subprocess.run(command, cwd=self.project, env=environment, capture_output=True, text=True)
        assert (done.returncode == 0) == works, done.stdout + done.stderr
        return done.stdout + done.stderr

    @property
    def installs(self):
        return (self.project / "installs").read_text().splitlines()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize(
    "folder",
    ["bin", ".pyenv/versions/3.12.1/bin", ".local/share/uv/python/cpython/bin", "miniforge3/envs/a/bin"],
)
def test_the_lowest_suitable_python_is_found(machine, folder):
    machine.script(machine.bin / "python3", "#!/bin/sh\nexit 1")
    machine.python("bin", 13)
    chosen = machine.python(folder, 12)
    assert f"with {chosen}" in machine.make()
    assert machine.installs[0].endswith("-e .[binary,dev]")


def test_a_complete_python_beats_a_lower_one_and_the_users_choice_beats_both(machine):
    machine.python("bin", 12, lacks="venv")
    thirteen, fourteen = machine.python("bin", 13), machine.python("elsewhere", 14)
    assert f"with {thirteen}" in machine.make()
    assert "already has Python 3.13" in machine.make("setup", f"PYTHON={fourteen}", works=False)
    shutil.rmtree(machine.project / ".venv")
    assert f"with {fourteen}" in machine.make("setup", f"PYTHON={fourteen}")


@pytest.mark.parametrize(
    ("lacks", "variables", "advice"),
    [
        (None, {}, "needs Python 3.12 or newer"),
        ("venv", {}, "apt install python3.12-venv"),
        ("headers", {}, "apt install python3.12-dev"),
        ("nothing", {"CC": "no-such-cc"}, "apt install gcc"),
        ("nothing", {"PYTHON": "python2"}, "PYTHON=python2 is not"),
        ("nothing", {"CPU": "aarch64"}, "conda-forge"),
        ("nothing", {"GLIBC": "2.28"}, "with glibc 2.28"),
    ],
)
def test_what_is_missing_is_named_before_anything_is_built(machine, lacks, variables, advice):
    if lacks:
        machine.python("bin", 12, lacks)
    assert advice in machine.make(works=False, **variables)
    assert not (machine.project / ".venv").exists()


def test_missing_gl_libraries_only_warn(machine):
    machine.python("bin", 12)
    output = machine.make("demo", ABSENT="libglu1-mesa")
    assert "apt install libglu1-mesa" in output and "dolfepi run malaria/sofala" in output


def test_it_installs_again_only_when_something_changed(machine):
    machine.python("bin", 12)
    for target in ("test", "lint", "benchmark", "benchmark", "demo"):
        machine.make(target)
    assert [line.split()[-1] for line in machine.installs] == [".[binary,dev]", ".[binary,dev,benchmark]"]
    (machine.project / "pyproject.toml").write_text("second")
    machine.make()
    assert len(machine.installs) == 3


@pytest.mark.parametrize("stage", ["VENV_EXIT", "PIP_EXIT"])
def test_an_interrupted_set_up_is_taken_up_again(machine, stage):
    machine.python("bin", 12)
    machine.make(works=False, **{stage: "130"})
    assert "Installing" in machine.make()


def test_someone_elses_venv_is_never_deleted(machine):
    keepsake = machine.script(machine.project / ".venv" / "keepsake", "")
    own = machine.python("bin", 12)
    assert "no working Python" in machine.make(works=False)
    machine.script(machine.project / ".venv/bin/python", own.read_text())
    assert "Creating" not in machine.make()
    assert keepsake.exists() and len(machine.installs) == 1


def test_the_probe_accepts_this_python():
    answer = python(ROOT / "scripts/probe.py", "python").stdout
    assert answer == f"nothing {sys.version_info.minor} {sys.executable}\n"
