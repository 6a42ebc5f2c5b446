"""The planner in a real browser."""

import csv
import re
import shlex

import pytest
from browser import browsing
from planning import serving, workshop
from playwright.sync_api import expect
from support import shared

import posebound as pb
from posebound.views import words

MARKUP = "<b>x</b><img src=x onerror=alert(1)>"
YARD = f"""\
anchors:
  "{MARKUP}": [0, 0]  # at the gate
  B: {{position: [10, 0], field_of_view: 100 deg, yaw_deg: 135}}
  C: [10, 8]
tags: {{T: [0, 0]}}
materials: {{"{MARKUP}": {{sigma: 10 cm}}}}
measurements: [{{type: range, noise: {{model: normal, sigma: 5 cm}}}}]
region: {{min: [1, 1], max: [9, 7], step: 2}}
"""
# A first map may wait for the compiler, on a busy machine.
PATIENCE_MS = 180_000
expect.set_options(timeout=PATIENCE_MS)


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def anchor(page, name):
    return middle(page.locator(f'[data-name="{name}"] .body'))


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)


def checked_share(page, after=None):
    """The final figure, once the change that is named is the last."""
    expect(page.locator("#undo")).to_have_attribute("title", f"Undo: {after}" if after else "Undo")
    return page.locator("#verdict[data-stage=checked] .percent").inner_text(timeout=PATIENCE_MS)


def depot(folder):
    """The workshop's trolley and shelves on the depot's plan, so that the same kernels serve both."""
    path, plan = workshop(folder), shared("plans/depot.yaml").as_posix()
    text = re.sub(r"floor_plan: .*", f'floor_plan: {{path: "{plan}"}}', path.read_text())
    path.write_text(text.replace("0.25", "0.7").replace("17.75", "14.5").replace("29.75", "29.5"))
    return path


@pytest.mark.parametrize("site", [depot, workshop])
def test_drag_place_undo_and_save(site, tmp_path, cli, compiled):
    path = site(tmp_path)
    # A few candidates keep the search short.
    rules = "placement: {candidates: [[20, 14.5, 2.4], [29.5, 8, 2.4], [3, 14, 2.4]]}\n"
    path.write_text(path.read_text().partition("placement:")[0] + rules)
    comments = re.findall("#.*", path.read_text())
    with serving(path, 0.08, rivals=0) as client, browsing(client.address) as (page, faults):
        first = checked_share(page)
        drag(page, anchor(page, "A2"), anchor(page, "A1"))
        expect(page.locator("#verdict[data-stage=coarse] .percent")).to_contain_text("about")
        page.mouse.up()
        dragged = checked_share(page, "move A2")
        page.keyboard.press("p")
        page.get_by_text("Keep these, and add").click()
        page.get_by_role("button", name="Start").click()
        placed = checked_share(page, "place the anchors")
        assert dragged != first
        assert float(placed[:-1]) > float(dragged[:-1])
        page.keyboard.press("Control+z")
        assert checked_share(page, "move A2") == dragged
        page.reload()
        assert checked_share(page, "move A2") == dragged
        page.get_by_label("Redo").click()
        assert checked_share(page, "place the anchors") == placed
        page.keyboard.press("Control+s")
        expect(page.locator("#toast")).to_contain_text("Saved")
        median = page.locator("#findings tbody td").nth(1).inner_text()
        printed = cli(*shlex.split(page.locator("#command").text_content())[1:], "--json").json
    assert words.percent(printed["within_share"]) == placed
    assert words.length(printed["position_bound_m"]["median"] or float("inf")) == median
    assert re.findall("#.*", path.read_text()) == comments
    assert faults == []


def test_drawing_typing_exporting_and_names_that_look_like_markup(tmp_path):
    path = tmp_path / "yard.yaml"
    path.write_text(YARD)
    with serving(path, rivals=0) as client, browsing(client.address) as (page, faults):
        checked_share(page)
        (left, bottom), (right, top) = anchor(page, MARKUP), anchor(page, "C")

        def pixel(x, y):
            return left + x * (right - left) / 10, bottom + y * (top - bottom) / 8

        page.keyboard.press("w")
        page.get_by_label("Material").select_option(label=MARKUP)
        page.mouse.click(*pixel(4, 2))
        page.mouse.dblclick(*pixel(4, 6))
        checked_share(page, "draw a wall")
        page.keyboard.press("r")
        drag(page, pixel(3, 3), pixel(8, 6))
        page.mouse.up()
        checked_share(page, "draw the region")
        page.keyboard.press("a")
        page.mouse.click(*pixel(1, 7))
        page.get_by_label("y (m)").fill("much")
        page.keyboard.press("Enter")
        expect(page.locator("#toast.error")).to_contain_text("expected a finite number")
        page.get_by_label("y (m)").fill("750 cm")
        page.keyboard.press("Enter")
        expect(page.get_by_label("y (m)")).to_have_value("7.5")
        page.get_by_role("button", name="B", exact=True).click()
        drag(page, middle(page.locator("[data-grab=aim]")), pixel(10, 4))
        page.mouse.up()
        checked_share(page, "aim B")
        page.mouse.click(*pixel(5, 5))
        expect(page.locator(".probe line")).to_have_count(4)
        assert page.locator(".probe ellipse").count() == 1
        page.mouse.click(left, bottom)
        for part in ("#inspector", "#anchors", "#legend"):
            expect(page.locator(part)).to_contain_text(MARKUP)
        assert page.locator("img[src=x]").count() == 0

        with page.expect_download() as listed:
            page.get_by_role("button", name="Mounting list").click()
        assert [row["y_m"] for row in csv.DictReader(listed.value.path().read_text().splitlines())][
            -1
        ] == "7.5"
        with page.expect_download() as report:
            page.get_by_role("button", name="Report").click()
        assert "A3" in report.value.path().read_text()

        path.write_text(f"{YARD}# theirs\n")
        page.keyboard.press("Control+s")
        expect(page.locator("#conflict-dialog")).to_be_visible()
        assert "theirs" in path.read_text()
        page.get_by_role("button", name="Overwrite").click()
        expect(page.locator("#toast")).to_contain_text("Saved")
    scenario = pb.load(path)
    assert scenario.walls[0].points.ravel() == pytest.approx([4, 2, 4, 6], abs=0.03)
    assert [*scenario.region.min, *scenario.region.max] == pytest.approx([3, 3, 8, 6], abs=0.03)
    assert scenario.anchors.rotations[1, :2, 0] == pytest.approx([0, 1])
    assert scenario.walls[0].material == MARKUP
    # The browser logs the two requests that were refused.
    assert [re.search(r"\d{3}", fault)[0] for fault in faults] == ["422", "409"]
