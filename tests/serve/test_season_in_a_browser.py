"""A breeder's whole season in Chromium. Each step leaves its screenshot in the test's folder."""

import numpy as np
import openpyxl
import pytest

import designopt as do

pytestmark = pytest.mark.slow
WIDTHS = pytest.mark.parametrize("size", [(1366, 768), (820, 1180)], ids=["laptop", "tablet"])
LINES = [f"NORD-WW-2024-Cross{k // 10 + 1:02}-F5-{k + 101:04}" for k in range(117)]
CHECKS = ["Standard Early", "Standard Medium", "Standard Late"]
SUBSTITUTE = "NORD-WW-2024-Reserve-F5-0999"


def shown_names(page):
    """What can be read on each plot, by its whole name. No text may be cut off."""
    found = page.evaluate(
        """[...document.querySelectorAll(".plot:is(.test, .control)")].map((x) =>
            [x.children[1].textContent, x.lastChild.textContent, x.scrollHeight - x.clientHeight]
        )"""
    )
    assert max(overflow for *_, overflow in found) <= 0
    return {name: text.replace("\n", "") for name, text, _ in found}


def record(page, kind, *boxes, site=None):
    page.select_option("#change-kind", kind)
    for which, text in zip(("first", "second"), boxes, strict=False):
        page.fill(f"#change-{which}", text)
    if site is not None:
        page.select_option("#change-site", site)
    page.click("#record")
    page.settle()


def type_in_yields(path):
    """The owner also adds a sheet, and mistypes one yield."""
    book, rng = openpyxl.load_workbook(path), np.random.default_rng(1)
    header, *lines = book["Field book"].iter_rows()
    for line in lines:
        cells = {top.value: cell for top, cell in zip(header, line, strict=True)}
        if cells["plot"].value:
            mistyped = (cells["site"].value, cells["plot"].value) == ("Coast", 1050)
            cells["yield"].value = round(rng.normal(8, 0.4), 2) + 70 * mistyped
    book.create_sheet("Diary")["A1"] = "=1+2"
    book.save(path)


def plan_three_sites(page, folder):
    lines = [f"{name},{name[13:20]}," for name in LINES] + [f"{name},,yes" for name in CHECKS]
    (folder / "list.csv").write_text("\n".join(["name,family,check", *lines]))
    page.set_input_files("#list-file", folder / "list.csv")
    page.settle("01-entries")
    assert "(RCBD)" in page.inner_text("[name=design]")
    for name, text in {"name": "Wheat 2027", "reps": "2", "sites": "North, Hill, Coast"}.items():
        page.enter(f"[name={name}]", text)
    page.click("#surroundings summary")
    for name, text in {"border": "1", "row_spacing": "6", "col_spacing": "1.5"}.items():
        page.enter(f"[name={name}]", text)
    page.settle("02-borders")
    assert page.locator(".plot.border").count() == 18 * 17 - 240
    assert "108 m" in page.inner_text("#field-size")

    page.click("#numbering summary")
    page.select_option("[name=corner]", "bottom-left")
    page.enter("[name=first]", "1001")
    page.select_option("[name=sowing_along]", "cols")
    page.settle("03-route")
    assert page.get_by_label("Plot 1001, row 17, column 2").count() == 1
    assert page.locator("#route .pass").count() == 17
    page.click("#numbering summary")

    page.click("#relatives-apart summary")
    page.select_option("[name=apart_by]", "family")
    page.click("#model summary")
    page.enter("[name=effort]", "0.05")
    page.click("#model summary")
    page.click("#generate")
    page.wait_for_selector("#differences tr")
    page.settle("04-plan")


@WIDTHS
def test_120_long_names_at_three_sites(size, start, browse, tmp_path):
    with start() as client, browse(client.url.geturl(), tmp_path, *size) as page:
        plan_three_sites(page, tmp_path)
        assert len(set(shown_names(page).values())) == 120
        page.fill("#find", "0157")
        page.settle("05-found")
        assert page.locator(".found span").all_text_contents() == [LINES[56]] * 2
        assert page.inner_text("#found").count("plots") == 3
        page.check("#whole-names")
        page.settle("06-whole-names")
        assert all(name == text for name, text in shown_names(page).items())
        page.uncheck("#whole-names")
        page.fill("#find", "")

        page.enter("[name=traits]", "yield")
        first = page.save("xlsx")
        planned = do.read_plan(first)
        page.click("#late summary")
        record(page, "replace", "NORD-0157", SUBSTITUTE)
        assert "no entry" in page.inner_text("#not-recorded")
        record(page, "replace", LINES[56], SUBSTITUTE)
        page.get_by_role("button", name="Hill", exact=True).click()
        record(page, "drop-plot", "1007")
        page.settle("07-late-changes")
        assert "rises by" in page.inner_text("#adjusted")
        assert "plot 1007 at Hill" in page.inner_text("#changes")
        assert "not downloaded" in page.inner_text("#kept")

    # At harvest the server is another one, and the yields are in the workbook from before.
    type_in_yields(first)
    with start() as client, browse(client.url.geturl(), tmp_path, *size) as page:
        page.get_by_text("not downloaded").wait_for()
        page.settle("08-kept")
        page.set_input_files("#harvest-file", first)
        page.get_by_text("Which plan was sown?").wait_for()
        page.settle("09-versions")
        page.click("[data-sown=page]")
        page.frame_locator("#report").get_by_text(SUBSTITUTE).first.wait_for()
        page.settle("10-analysis")
        page.locator("#outliers li", has_text="Coast:1050").get_by_role("button").click()
        page.get_by_text("Plot Coast:1050 is left out.").wait_for()
        page.select_option("#transform", "log")
        page.frame_locator("#report").get_by_text("log scale").first.wait_for()
        page.settle("11-transformed")
        last = page.save("xlsx")

    sown = do.read_plan(last)
    assert openpyxl.load_workbook(last)["Diary"]["A1"].value == "=1+2"
    assert [x.details.get("plot_id") for x in sown] == [x.details.get("plot_id") for x in planned]
    changed = [(a, b) for a, b in zip(planned, sown, strict=True) if a.treatment != b.treatment]
    lost = [(b.site, b.number) for _, b in changed if b.role == "filler"]
    assert lost == [("Hill", 1007)]
    assert {(a.treatment, b.treatment) for a, b in changed if b.role != "filler"} == {
        (LINES[56], SUBSTITUTE)
    }
    assert all(plot.details["yield"] for plot in sown if plot.number)


@WIDTHS
def test_a_plan_and_a_harvest_from_other_tools(size, start, browse, tmp_path):
    rng = np.random.default_rng(2)
    names = [f"Сорт {k}" for k in range(12)]
    plots = [(k // 6 + 1, k % 6 + 1, k // 12 + 1, names[k % 12]) for k in range(36)]
    plan = ["row,col,rep,name", *(",".join(map(str, plot)) for plot in plots)]
    (tmp_path / "theirs.csv").write_text("\n".join(plan), "cp1251")
    harvest = [f"{rep};{name};{rng.normal(5, 0.2):.2f}" for *_, rep, name in plots]
    (tmp_path / "ernte.csv").write_text("\n".join(["Wdh;Sorte;Ertrag", *harvest]), "utf-8")

    with start() as client, browse(client.url.geturl(), tmp_path, *size) as page:
        page.click("#their-plan summary")
        page.set_input_files("#plan-file", tmp_path / "theirs.csv")
        page.get_by_text("A search would lower A by").wait_for()
        page.select_option("[name=encoding]", "cp1251")
        page.settle("12-their-plan")
        assert page.names() == names * 3
        page.click("#better")
        page.settle()
        assert page.names() != names * 3
        assert sorted(page.names()) == sorted(names * 3)

        page.click("#clear")
        page.set_input_files("#harvest-file", tmp_path / "ernte.csv")
        page.locator("#not-analysed").get_by_text("which column holds the entries").wait_for()
        page.settle("13-which-column")
        page.select_option("[data-heading=Wdh]", "rep")
        page.select_option("[data-heading=Sorte]", "treatment")
        page.click("#analyse")
        page.frame_locator("#report").get_by_text("Сорт 11").first.wait_for()
        page.settle("14-their-harvest")

        page.click("#shelf summary")
        page.locator("#kept-plans").get_by_text("Delete").click()
        page.get_by_text("Delete for good?").click()
        page.wait_for_selector("#shelf", state="hidden")
    assert not list((tmp_path / "kept").iterdir())


def test_a_long_analysis_shows_its_stage_and_stops(page, tmp_path):
    rng = np.random.default_rng(3)
    entries = np.concatenate([rng.permutation(1500) for _ in range(2)])
    lines = [f"{k // 50 + 1},{k % 50 + 1},L{x},{rng.normal():.3f}" for k, x in enumerate(entries)]
    (tmp_path / "large.csv").write_text("\n".join(["row,col,entry,yield", *lines]))
    page.set_input_files("#harvest-file", tmp_path / "large.csv")
    page.locator("#working").get_by_text("Analysing").wait_for()
    page.screenshot(path=tmp_path / "working.png")
    page.click("#halt")
    page.locator("#not-analysed").get_by_text("You stopped the analysis").wait_for()
    assert page.is_visible("#analyse")


def test_names_that_differ_in_the_middle_are_told_apart(page):
    names = [f"A very long beginning {word} and a very long ending" for word in ("xa", "xb", "y")]
    names += [f"{'Ω' * 30}{a}{'w' * 30}{b}{'Ω' * 30}" for a in "12" for b in "12"]
    # These differ in two places, and each difference alone is shared with other names.
    names += [f"KACHU/CMSS12B080{a}T-099TOPY-{b}WGY-0B-ENDING-ALIKE" for a in "123" for b in "123"]
    names += [f"Křížení Stupice 2021/{a}-F6-výběr {b}" for a in "123" for b in "1234"]
    page.fill("#pasted", "\n".join(names))
    page.click("#use-pasted")
    page.enter("[name=reps]", "4")
    page.enter("[data-ground=cols]", "14")
    page.click("#generate")
    page.wait_for_selector("#differences tr")
    page.settle("middles")
    texts = shown_names(page)
    assert len(set(texts.values())) == len(names)
    assert "xa" in texts[names[0]]


def test_paint_lands_on_its_plot_inside_a_border(page):
    page.get_by_text("Three sites").click()
    page.click("#surroundings summary")
    page.enter("[name=border]", "1")
    page.enter("[data-ground-text=buffer_cols]", "2")
    page.check("[name=tool][value=wet]")
    page.get_by_label("row 3, column 5:").click()
    page.click("#generate")
    page.wait_for_selector("#differences tr")
    assert "row 3, column 5:" in page.get_attribute(".plot.wet", "aria-label")
    assert page.get_by_label("Row 3, column 4: Border").count() == 1


def test_what_is_typed_stays_with_its_site_and_keeps_its_decimal_comma(page):
    page.get_by_text("Three sites").click()
    page.settle()
    # All in one turn of the browser, so that no answer can come between them.
    page.evaluate(
        """() => {
            for (const [key, value] of [["rows", 4], ["cols", 8]]) {
                const input = document.querySelector(`[data-ground=${key}]`);
                input.value = value;
                input.dispatchEvent(new Event("change"));
            }
            document.querySelectorAll("#site-tabs button")[1].click();
        }"""
    )
    page.settle()
    page.get_by_role("button", name="North", exact=True).click()
    assert [page.input_value(f"[data-ground={key}]") for key in ("rows", "cols")] == ["4", "8"]
    page.click("#surroundings summary")
    page.enter("[name=row_spacing]", "5")
    page.locator("[name=col_spacing]").press_sequentially("1,5")
    page.keyboard.press("Tab")
    page.get_by_text("20 m from top to bottom, and 12 m from left to right").wait_for()
