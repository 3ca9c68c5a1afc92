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


@pytest.mark.slow
def test_the_tutorial_shows_real_output(run):
    page = ROOT / "docs" / "tutorial.md"
    run("examples")
    make, *others = (x.partition("designopt ")[2] for x in "".join(blocks(page, "sh")).splitlines())
    said = run(f"{make} --effort 0.05").output
    # The plan depends on the processor, so go on with the one that the tutorial was written from.
    run("amend layouts/simulated-workbook.xlsx --swap 101,102 -o book.xlsx --force")
    said += "".join(run(command).output for command in others)
    lines = {" ".join(line.split()) for line in said.splitlines()}
    shown = [" ".join(line.split()) for line in "".join(blocks(page, "text")).splitlines()]
    for line in filter(None, shown):
        assert any(_alike(line, own) for own in lines), line


@pytest.mark.slow
def test_the_readme_shows_real_output(run):
    def words(text):
        """The plan and its figures depend on the processor."""
        return {" ".join(re.sub(r"[\d.]+", "0", line).split()) for line in text.splitlines()}

    page = ROOT / "README.md"
    said = run(blocks(page, "sh")[0].rpartition("designopt ")[2]).stdout
    assert words(blocks(page, "text")[0]) <= words(said)


def _alike(a, b):
    """But for the last digits of their numbers."""
    (words, numbers), (own, figures) = (
        (parts[::2], [float(x) for x in parts[1::2]])
        for parts in (re.split(r"(\d+\.\d+)", text) for text in (a, b))
    )
    return words == own and numbers == pytest.approx(figures, rel=0.01)


def test_every_public_name_exists_and_is_documented():
    for module in (do, do.designs):
        assert all(getattr(module, name).__doc__ for name in module.__all__)


def test_the_api_reference_lists_and_describes_every_public_name_once():
    public = sorted(
        f"{module.__name__}.{name}"
        for module in (do, do.designs)
        for name in module.__all__
        if callable(getattr(module, name))
    )
    overview = (ROOT / "docs" / "api.md").read_text()
    details = "".join(page.read_text() for page in (ROOT / "docs" / "api").glob("*.rst"))
    assert sorted(re.findall(r"^ +~(\S+)$", overview, re.M)) == public
    assert sorted(re.findall(r"^\.\. auto\w+:: (\S+)$", details, re.M)) == public


def test_the_readme_and_the_front_page_link_to_every_page():
    pages = {page.name for page in (ROOT / "docs").glob("*.md")} - {"index.md"}
    for front in (ROOT / "README.md", ROOT / "docs" / "index.md"):
        assert pages <= set(re.findall(r"([\w-]+\.md)\)", front.read_text())), front.name
