"""Every `vee` command in the docs parses, and those on the demo's store are run."""

import re
import shlex
import shutil

import pytest
from typer.main import get_command

from tests.support.processes import ROOT
from tests.support.stores import command, read_csv
from vee_spark.cli import app

PAGES = {page: page.read_text() for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def blocks(text, language=r"\w*"):
    return [
        block
        for kind, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
        if re.fullmatch(language, kind)
    ]


def calls(text, language=r"\w*"):
    lines = "\n".join(blocks(text, language)).replace("\\\n", " ").splitlines()
    found = (re.match(r"(?:\$ )?(?:\.venv/bin/)?vee ([a-z][^>|]*)", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_commands_parse_and_its_links_lead_somewhere(page):
    for name, *arguments in calls(PAGES[page]):
        assert get_command(app).commands[name].make_context(name, arguments).info_name == name
    links = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", PAGES[page])
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.slow
def test_the_commands_on_the_demos_store_run(demo_store, tmp_path, monkeypatch, capsys):
    shutil.copytree(demo_store, tmp_path / "demo-store")
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks(PAGES[ROOT / "docs/commands.md"], "python")), {})
    pages = (ROOT / name for name in ("README.md", "docs/operations.md"))
    own = {tuple(call): None for page in pages for call in calls(PAGES[page], "sh") if "demo-store" in call}
    assert len(own) > 5
    for call in own:
        status, _, told = command(capsys, *call)
        assert status == 0, f"vee {' '.join(call)}: {told}"


@pytest.mark.slow
def test_going_live_runs_as_it_stands(spark, tmp_path, monkeypatch, capsys):
    """Six of the demo's seven meter points are still appointed on the Monday."""
    monkeypatch.chdir(tmp_path)
    page = PAGES[ROOT / "docs/going-live.md"]
    (tmp_path / "live.toml").write_text(*blocks(page, "toml"))
    printed = []
    for call in calls(page, "sh"):
        status, out, told = command(capsys, *call)
        assert status == 0, f"vee {' '.join(call)}: {told}"
        printed.append(out)
    assert "which is 100.00%" in printed[2]
    assert "Nothing to send." in printed[5]
    assert [(row["state"], row["batch"]) for row in read_csv(tmp_path / "outbox.csv")] == [("sent", "1")] * 6
    sent, resent = (
        {file.name: file.read_text() for file in (tmp_path / name).iterdir()} for name in ("gateway", "resent")
    )
    assert sent == resent and "".join(sent.values()).count('"PRD"') == 6


def test_the_readmes_summary_is_the_demos(demo_store):
    from vee_spark import Vee

    for row in Vee(demo_store).export("totals", by="method").collect():
        assert re.search(rf"^{row.method} .* {row.periods:,} +{row.kwh:,} ", PAGES[ROOT / "README.md"], re.MULTILINE)
