import io
import re

import numpy as np
import pytest
from PIL import Image
from reporting.synthetic import flow, mesh_run, model, patch_run
from support import cli

import dolfepi
from dolfepi.reporting.page import write_report


def dark_share(element):
    """How much of the map's width the front has passed, along a row that has no label on it."""
    picture = np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("L"))
    return (picture[len(picture) // 5] < 140).mean() * 1.06  # the frame is 6% wider than the mesh


def test_the_slider_moves_the_front_to_where_it_is(tmp_path, visit):
    cli("report", mesh_run(tmp_path))
    for width in (1200, 360):
        with visit(tmp_path / "report.html", width) as page:
            for day in (5, 20):
                page.locator("#time").fill(str(day))
                assert page.locator("output b").inner_text() == f"Day {day}"
                assert dark_share(page.locator(".picture").first) == pytest.approx(0.02 * day, abs=0.02)
            page.locator("#time").fill("18")
            before = page.locator(".small img").get_attribute("src")
            page.get_by_role("button", name="Play").click()
            page.locator("output b", has_text="Day 20").wait_for()
            assert page.locator(".small img").get_attribute("src") != before


def test_names_stay_text(tmp_path, visit, without_pyvista):
    name = '=1+1<b>&"</script>$\\x$'
    parameters = [{"name": name, "value": name, "doc": name}]
    flows = [flow("S", "I", "\\broken{" + name, "cases", True)]
    named = model(name=name, description=name, time_unit=name, parameters=parameters, flows=flows)
    folders = [
        mesh_run(
            tmp_path / str(speed), speed=speed, times=range(3), model=named, name=name + str(speed),
            description=name, regions=[name, "East"], probes={name: [80.0, 50.0]}, warnings=[name],
        )
        for speed in (2, 1)
    ]  # fmt: skip
    with visit(write_report(folders[0])[0], 360) as page:
        for place in (
            ".description",
            ".notice p",
            "text.probe",
            "text.region",
            "#regions tbody th",
            "#probes .legend span",
        ):
            assert name in page.locator(place).all_text_contents(), place
        assert name in page.locator(".kicker").inner_text()
        assert page.locator(".untypeset").inner_text() == "\\broken{" + name
        assert page.locator("b", has_text=re.compile('^&"')).count() == 0
    with visit(dolfepi.report(*folders, output=tmp_path / "both.html").path, 360) as page:
        assert page.locator(".tiles dt").inner_text() == f"{name}1 against {name}2"
        assert page.locator("b", has_text=re.compile('^&"')).count() == 0
    dolfepi.report(folders[0], output=tmp_path / "map.png", show="I", time=1)


def test_one_of_a_thousand_patches_can_be_picked_out(tmp_path, visit):
    file, warnings = write_report(patch_run(tmp_path, patches=[f"{k:03d}" for k in range(1000)]))
    assert warnings == [] and file.stat().st_size < 5e6
    with visit(file, 360) as page:
        assert page.locator("img").count() == 0
        assert page.locator(".chart", has_text="Phase plane").locator("[data-line]").count() == 1000
        page.locator("select").select_option(label="507")
        outline = page.locator(".picked").first.evaluate(
            "path => [...Array(501).keys()].map(k => path.getPointAtLength(k * path.getTotalLength() / 500))"
            ".map(point => [point.x, point.y])"
        )
        assert min(outline, key=lambda point: point[1])[0] / 10 == pytest.approx(30 + 507 % 40, abs=1)
