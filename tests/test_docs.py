"""The manual's commands and programs run, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil

import pytest

import hw
import wavesim
from samples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = ROOT / "examples"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.fixture
def checkout(cli, tmp_path):
    for folder in ("examples", "captures"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return cli


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_commands(page, checkout):
    for line in "".join(blocks(page, "console")).splitlines():
        prompt, program, *words = shlex.split(line, comments=True)
        outcome = checkout(*words)
        assert (prompt, program, outcome.code) == ("$", "wavesim", int("exits with 1" in line)), (
            outcome.err
        )


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_programs(page, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for program in blocks(page, "python"):
        exec(program, {})
        assert capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda p: p.name)
def test_example_scripts(script, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert "False" not in (printed := capsys.readouterr().out)
    assert printed


@pytest.mark.slow
def test_the_api_page_starts_with_the_example_script(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    script = EXAMPLES / "range_doppler.py"
    assert script.read_text(encoding="utf-8").endswith(blocks(ROOT / "docs/python.md", "python")[0])
    found = runpy.run_path(str(script))
    assert set(found["bins"]) == {25, 60}
    assert (tmp_path / "range_doppler.png").stat().st_size


@pytest.mark.slow
def test_the_other_example_sweep(checkout):
    outcome = checkout(
        "sweep",
        "examples/single-system-loss.toml",
        "-o",
        "out",
        "--draws",
        1,
        "--workers",
        1,
        "--json",
    )
    assert (outcome.code, outcome.json["rows"]) == (0, 15)


def test_the_archived_capture_replays(checkout):
    assert checkout("replay", "captures/small-rrc.sigmf").code == 0
    assert sum(path.stat().st_size for path in (ROOT / "captures").rglob("*")) < 3e6


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for target, _, anchor in re.findall(
        r"\]\((?!http)([^)#]*)(#([^)]*))?\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
            ]


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in [*wavesim.__all__, *hw.__all__] if f"`{name}" not in manual] == []
