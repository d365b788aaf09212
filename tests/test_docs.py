"""The manual's examples run, its links lead somewhere, and it names everything public."""

import doctest
import glob
import inspect
import os
import re
import shlex
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import click
import pytest

import sshash_py
from sshash_py.cli import app
from sshash_py.metrics.formulas import METRICS

from support import ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return "\n".join(re.findall(f"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL))


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


def shell(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script], capture_output=True, text=True, env=os.environ | {"PATH": path}
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(autouse=True)
def _beside_the_examples():
    os.symlink(ROOT / "examples", "examples")


@pages_with("pycon")
def test_python_examples(page):
    examples = doctest.DocTestParser().get_doctest(blocks(page, "pycon"), {}, page.name, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pages_with("sh")
def test_shell_examples(page):
    """A line that is just the command runs in this process, which is quicker. The others go to a shell."""
    script = blocks(page, "sh").replace("\\\n", "")
    lines, functions = script.splitlines(), re.findall(r"^\w+\(\) \{.*?\}$", script, re.MULTILINE | re.DOTALL)
    for is_plain, group in groupby(lines, lambda line: bool(re.fullmatch(r"sshash-py [^|<>$'\"#]*(#.*)?", line))):
        if not is_plain:
            assert "warning" not in shell("\n".join([*functions, *group])).stderr
        for words in (shlex.split(line, comments=True)[1:] for line in group if is_plain):
            arguments = [path for word in words for path in (sorted(glob.glob(word)) if "*" in word else [word])]
            assert "warning" not in cli(*arguments).err


def test_the_demo_lays_the_estimate_beside_the_truth():
    _, truth, estimate, *_ = shell("sh examples/demo.sh").stdout.splitlines()[-4].split()
    assert float(estimate) == pytest.approx(float(truth), rel=0.1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https://)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / path).exists()
        if anchor:
            headings = re.findall("^#+ (.*)", (page.parent / path).read_text(), re.MULTILINE)
            assert anchor in [re.sub("[^a-z -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    ("page", "names"), [("python", sshash_py.__all__), ("commands", app.commands), ("metrics", METRICS)]
)
def test_everything_public_is_named(page, names):
    text = (ROOT / f"docs/{page}.md").read_text()
    assert [name for name in names if not re.search(f"`{name}[` ]", text)] == []


def public_objects():
    for name in sshash_py.__all__:
        found = getattr(sshash_py, name)
        yield name, found
        if inspect.isclass(found) and not issubclass(found, BaseException):
            members = inspect.getmembers(found, lambda each: inspect.isroutine(each) or isinstance(each, property))
            yield from ((f"{name}.{member}", value) for member, value in members if not member.startswith("_"))


def test_every_public_call_has_a_docstring():
    assert [name for name, found in public_objects() if not inspect.getdoc(found)] == []


def test_every_option_has_a_sentence_of_help():
    def is_sentence(text):
        return re.fullmatch(r"[A-Z]\S* \S+ .*\.(\s+\[default.*\])?", text or "", re.DOTALL)

    options = [
        (name, each)
        for name, command in app.commands.items()
        for each in command.params
        if isinstance(each, click.Option)
    ]
    assert [f"{name} {each.opts[-1]}" for name, each in options if not is_sentence(each.help)] == []


def test_the_site_and_the_readme_list_every_page():
    site, readme = (ROOT / "mkdocs.yml").read_text(), (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"- {page.name}" not in site] == []
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == ["accuracy-by-genome.md"]
