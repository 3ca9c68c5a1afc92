"""The manual's commands, trial files and Python all run."""

import re
from pathlib import Path

import pytest
from cases import ROOT

import designopt as do

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_its_links_lead_somewhere(page, run):
    run("examples")
    for line in "".join(blocks(page, "sh")).splitlines():
        if command := line.partition("designopt ")[2]:
            searches = (
                command.startswith(("generate", "compare", "sweep", "plot-size"))
                and "complete" not in command
            )
            run(command + " --effort 0.05" * searches)
    for text in blocks(page, "toml"):
        Path("example.toml").write_text(text)
        run("generate example.toml --effort 0.05")
    exec("".join(blocks(page, "python")), {})
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert any(
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-").startswith(anchor)
                for h in headings
            )


def test_every_public_name_exists_and_is_documented():
    for module in (do, do.designs):
        assert all(getattr(module, name).__doc__ for name in module.__all__)
