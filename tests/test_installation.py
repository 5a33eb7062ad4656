"""Installs the package outside the checkout, as a user would. Its dependencies come from this environment."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers.support import ROOT, slow

PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture
def project(tmp_path):
    copy = tmp_path / "project"
    for folder in ("spdsl", "grammar", "models"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, copy)
    return copy


def assert_installs_and_runs(requirement, project, target):
    subprocess.run([*PIP, "install", *OFFLINE, "--target", target, requirement], check=True)
    shutil.rmtree(project, ignore_errors=True)
    environment = os.environ | {"PYTHONPATH": str(target)}
    words = [sys.executable, "-c", "from spdsl.resources import shipped; print(shipped('grammar'))"]
    assert subprocess.check_output(words, env=environment, text=True).strip() == str(target / "spdsl" / "grammar")
    words = [target / "bin" / "spdsl", "run", target / "spdsl" / "models" / "farmer.sp"]
    assert "108390" in subprocess.check_output(words, env=environment, text=True)


def test_from_a_wheel(project, tmp_path):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path / "wheels", project], check=True)
    (wheel,) = (tmp_path / "wheels").iterdir()
    assert_installs_and_runs(wheel, project, tmp_path / "site")


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
@slow
def test_from_a_git_url(project, tmp_path):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Everything"]):
        subprocess.run(["git", *words], cwd=project, check=True, capture_output=True)
    assert_installs_and_runs(f"git+{project.as_uri()}", project, tmp_path / "site")
