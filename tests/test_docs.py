"""The documentation's Python runs as it stands, and its commands and links name things that exist."""

import configparser
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from babe_jax.__main__ import COMMANDS, main

ROOT = Path(__file__).parents[1]
PAGES = {str(path.relative_to(ROOT)): path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
PATIENCE_SECONDS = 900


def python_of(page):
    """All of a page's snippets as one program, each on the lines where the page has it."""
    lines = [""] * (page.count("\n") + 1)
    for block in BLOCK.finditer(page):
        if block[2] == "python":
            for number, line in enumerate(block[3].splitlines(), page.count("\n", 0, block.start(3))):
                lines[number] = line.removeprefix(block[1])
    return "\n".join(lines)


@pytest.mark.parametrize("name", sorted(name for name, page in PAGES.items() if python_of(page).strip()))
def test_the_python_snippets_run_in_order(tmp_path, name):
    for folder in ("configs", "examples"):  # As in the repository's root, but what the snippets write stays out of it.
        (tmp_path / folder).symlink_to(ROOT / folder)
    (tmp_path / "page.py").write_text(python_of(PAGES[name]), "utf-8")
    environment = os.environ | {"PYTHONPATH": str(ROOT), "MPLBACKEND": "agg", "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "page.py"]
    result = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=PATIENCE_SECONDS
    )
    assert result.returncode == 0, f"page.py has the line numbers of {name}:\n{result.stderr[-3000:]}"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_commands_that_are_shown_have_their_flags(capsys, command):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
    shown = re.compile(rf"(?:\bbabe |-m babe_jax\.){command}\b([^\n`|&#]*)")
    for name, page in PAGES.items():
        for words in shown.findall(page.replace("\\\n", "")):
            assert set(re.findall(r"(?<= )--[\w-]+", words)) <= flags, f"{name}: {command}{words}"


def anchors(page):
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_leads_somewhere():
    broken = []
    for name, page in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", page)):
            target = (ROOT / name).parent / file if file else ROOT / name
            if not target.exists() or (anchor and anchor not in anchors(target.read_text("utf-8"))):
                broken.append(f"{name}: {file}#{anchor}")
    assert broken == []


def readme_commands(program):
    lines = (line for block in BLOCK.finditer(PAGES["README.md"]) if block[2] == "sh" for line in block[3].splitlines())
    commands = [shlex.split(part, comments=True) for line in lines for part in line.split("&&")]
    found = [words[1:] for words in commands if Path(words[0]).name == program]
    assert found, f"the README has no {program} command"
    return found


def test_the_readme_restores_a_recording(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    for words in readme_commands("babe"):
        assert main(words) == 0
    assert {path.name for path in tmp_path.glob("restored.*")} >= {"restored.flac", "restored.html"}


def test_the_readme_starts_a_training_run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    for flag, module, *words in readme_commands("python"):
        assert (flag, module) == ("-m", "babe_jax.train") and main(["train", *words, "--show"]) == 0
        assert words[-1].partition("=")[2] in capsys.readouterr().out


def test_the_readme_installs_extras_that_exist():
    """`.ci/run` makes the installations and runs the tests."""
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    extras = {name for words in readme_commands("pip") for name in re.findall(r"\w+", words[-1])}
    assert extras and extras <= set(setup["options.extras_require"])
