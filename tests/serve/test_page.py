"""The whole way, in Chromium. Each step leaves its screenshot in the test's folder."""

import openpyxl
import pypdf
import pytest

import designopt as do

pytestmark = pytest.mark.slow
NAMES = ["<img src=x onerror=alert(1)>", "=1+1", "007", "Öländ", *(f"V{k}" for k in range(8))]


@pytest.mark.parametrize(
    "page", [(1366, 768), (820, 1180)], ids=["laptop", "tablet"], indirect=True
)
def test_from_a_list_to_the_analysis(page, tmp_path):
    (tmp_path / "list.csv").write_text("name,lot\n" + "\n".join(f"{x},L1" for x in NAMES), "utf-8")
    page.set_input_files("#list-file", tmp_path / "list.csv")
    page.get_by_label("V0", exact=True).check()
    page.settle("1-entries")

    page.enter("[name=reps]", "3")
    page.enter("[data-ground=rows]", "6")
    page.enter("[data-ground=cols]", "6")
    page.plot(0).click()
    page.settle("2-conflict")
    assert page.inner_text("#count") == "35 plots, and seed for 36: 1 too few"
    assert page.is_disabled("#generate")
    page.plot(0).press("Enter")
    page.check("[name=tool][value=fixed]")
    page.select_option("#fixed-entry", "V1")
    page.plot(35).click()
    page.settle()

    page.click("#generate")
    page.wait_for_selector("#differences tr")
    names = page.names()
    assert sorted(names) == sorted(NAMES * 3)
    assert names[35] == "V1"
    assert page.locator("main img").count() == 0
    page.plot(0).hover()
    assert page.locator(".lit span").all_text_contents() == [names[0]] * 3
    page.settle("3-plan")

    other = next(k for k in range(24, 35) if names[k] != names[0])  # in another replicate
    page.plot(0).drag_to(page.plot(other))
    page.settle("4-swapped")
    assert (page.names()[0], page.names()[other]) == (names[other], names[0])
    assert "breaks a rule" in page.inner_text("#adjusted")
    assert "A rule is broken" in page.inner_text("#swapped")
    page.click("#undo")
    page.settle()
    assert page.names() == names

    page.plot(0).focus()
    for key in ("Enter", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    page.settle()
    names[:2] = names[1], names[0]
    page.reload()
    page.settle()
    assert page.names() == names

    page.enter("[name=traits]", "yield")
    path = page.save("xlsx")
    assert [plot.treatment for plot in do.read_plan(path)] == names
    assert {plot.treatment for plot in do.read_plan(path) if plot.role == "control"} == {"V0"}
    for kind in ("pdf", "labels"):
        assert "V7" in "".join(x.extract_text() for x in pypdf.PdfReader(page.save(kind)).pages)
    page.get_by_text("Paper, and other tools").click()
    assert "plot_id" in page.save("fieldbook").read_text("utf-8")
    page.settle("5-downloads")

    book = openpyxl.load_workbook(path)
    header, *lines = book["Field book"].iter_rows()
    for k, line in enumerate(lines):
        cells = {top.value: cell for top, cell in zip(header, line, strict=True)}
        cells["yield"].value = 5 + 3 * (cells["treatment"].value == "V7") + k * 7 % 11 / 20
    book.save(path)
    page.click("#clear")
    page.set_input_files("#harvest-file", path)
    page.frame_locator("#report").get_by_text("V7").first.wait_for()
    page.settle("6-analysis")
    rows = [
        list(row) for sheet in openpyxl.load_workbook(page.save("means")) for row in sheet.values
    ]
    assert any("V7" in row and any(7.9 < x < 8.6 for x in row if type(x) is float) for row in rows)


def test_stop_keeps_the_best_so_far_of_2000_plots(page):
    page.fill("#pasted", "\n".join(f"L{k}" for k in range(1000)))
    page.click("#use-pasted")
    page.settle()
    page.enter("[name=reps]", "2")
    page.get_by_text("Covariance, kinship and minimax").click()
    page.enter("[name=effort]", "1000")
    page.click("#generate")
    page.get_by_text("Mean variance of a difference").wait_for()
    page.settle("searching")
    page.click("#stop")
    page.wait_for_selector("#differences tr")
    page.settle("stopped")
    assert sorted(page.names()) == sorted(f"L{k}" for k in range(1000) for _ in range(2))
    page.fill("#zoom", "0")
    field, room = (page.locator(x).bounding_box() for x in ("#field", "#scroll"))
    assert field["width"] <= room["width"]
    assert field["height"] <= room["height"]
    assert "No search gives this plan again" in page.inner_text("#repeating")


def test_a_conflict_stands_beside_its_input(page, tmp_path):
    (tmp_path / "list.csv").write_text("name\n" + "\n".join(NAMES), "utf-8")
    page.set_input_files("#list-file", tmp_path / "list.csv")
    page.settle()
    page.select_option("[name=design]", "p-rep")
    page.settle()
    page.enter("[name=replicated]", "50")
    page.settle("conflict")
    assert page.get_attribute("[name=replicated]", "aria-invalid") == "true"
    above = page.locator("[name=replicated]").bounding_box()
    assert 0 < page.locator("#beside-input").bounding_box()["y"] - above["y"] < 100
    page.enter("[name=replicated]", "4")
    assert page.locator("[aria-invalid]").count() == 0


@pytest.mark.parametrize(
    "page", [(1366, 768), (820, 1180)], ids=["laptop", "tablet"], indirect=True
)
def test_it_asks_which_version_was_sown(page, tmp_path):
    (tmp_path / "list.csv").write_text("name\n" + "\n".join(NAMES), "utf-8")
    page.set_input_files("#list-file", tmp_path / "list.csv")
    page.settle()
    page.enter("[name=reps]", "2")
    page.click("#generate")
    page.get_by_text("This plan is not downloaded yet").wait_for()
    book, first = page.save("xlsx"), page.names()
    page.get_by_text("Workbook downloaded").wait_for()
    page.plot(0).drag_to(page.plot(1))
    page.get_by_text("This plan is not downloaded yet").wait_for()
    page.set_input_files("#harvest-file", book)
    page.get_by_text("differ on 2 plots").wait_for()
    page.settle("versions")
    assert first[0] in page.inner_text("#versions-plots")
    page.click("[data-sown=workbook]")
    page.get_by_text("Workbook downloaded").wait_for()
    assert page.names() == first
    assert not page.is_visible("#versions")
