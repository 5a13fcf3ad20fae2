"""Installed from a wheel or a git URL, the example runs outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def call(*command, **options):
    done = subprocess.run(command, encoding="utf-8", capture_output=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_package_runs_the_example(source, tmp_path):
    tree, site = tmp_path / "tree", tmp_path / "site"
    for folder in ("eventgraph", "models"):
        shutil.copytree(ROOT / folder, tree / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, tree)
    if source == "wheel":
        call(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, tree)
        (address,) = tmp_path.glob("eventgraph_ipa-*.whl")
    else:
        git = ["git", "-C", tree, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            call(*git, *step)
        address = f"git+{tree.as_uri()}"
    call(*PIP, "install", *OFFLINE, "--target", site, address)
    assert not (site / "models").exists()

    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site), "PYTHONUTF8": "1"}}
    example = (ROOT / "examples/two_servers.py").read_text("utf-8")
    output = call(sys.executable, input=example + "print(eg.models.__file__)", **options)
    assert "compiled" in output
    assert str(site / "eventgraph" / "models" / "__init__.py") in output
    assert (tmp_path / "two_servers.svg").stat().st_size > 0
    [command] = site.glob("*/eventgraph.exe" if sys.platform == "win32" else "bin/eventgraph")
    assert "inventory" in call(command, "list", **options)
