import html
import math
import re
import shutil

import numpy as np
import pytest
from reporting.synthetic import flow, front, mesh_run, model, patch_run, write_info, write_table
from support import python

from dolfepi.output.folder import RunFolder
from dolfepi.reporting.diagram import diagram
from dolfepi.reporting.drawing import thinned
from dolfepi.reporting.outbreak import subject_of
from dolfepi.reporting.page import write_report
from dolfepi.reporting.scales import ARRIVAL_COLOURS, INFECTED_COLOURS, OTHER_COLOURS
from dolfepi.reporting.survey import arrivals, shared_scale
from dolfepi.reporting.typeset import Typesetter, terms
from dolfepi.reporting.wording import number, tick_labels

pytestmark = pytest.mark.usefixtures("without_pyvista")


def words(file):
    page = re.sub(r"<(script|style).*?</\1>", "", file.read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def clean_report(folder):
    file, warnings = write_report(folder)
    assert warnings == []
    return words(file)


def test_the_headlines_are_the_runs_own(tmp_path):
    text = clean_report(patch_run(tmp_path, thresholds={"r0": 1.5, "r0_initial": 0.5}))
    assert "Peak 400 " in text and "Day of the peak Day 30 " in text and "Total cases 4,000 " in text
    assert "1.5 Above 1: a few infections grow. Its square is 2.25" in text and "0.5 Not above 1" in text
    assert "Phase plane" in text and "The speed is illustrative." in text and "transmission rate" in text


def test_r0_at_the_start_leads_and_a_huge_settled_one_is_explained(tmp_path):
    text = clean_report(patch_run(tmp_path / "far", thresholds={"r0": 483271.0, "r0_initial": 7.41}))
    assert text.index("start of the run 7.41") < text.index("disease-free state 483,271")
    assert "read the first figure, 7.41" in text and "It can be enormous" in text
    near = clean_report(patch_run(tmp_path / "near", thresholds={"r0": 1.5, "r0_initial": 2.0}))
    assert "read the first figure, 2" in near and "enormous" not in near
    for name, stored in {"same": {"r0": 2.0, "r0_initial": 2.0}, "one": {"r0_initial": 2.0}}.items():
        assert "first figure" not in clean_report(patch_run(tmp_path / name, thresholds=stored))


def test_dates_stand_beside_days(tmp_path):
    rows = [[0, 9, 1, 0, "2024-02-27"], [3, 5, 5, 4, "2024-03-01"], [4, 5, 2, 4, "2024-03-02"]]
    write_table(write_info(tmp_path) / "totals.csv", ["t", "S", "I", "cases", "date"], rows)
    assert "Day 3 1 Mar 2024" in clean_report(tmp_path)


def test_arrival_matches_the_fronts_formula(tmp_path):
    run = RunFolder(mesh_run(tmp_path, cells=(200, 6), times=np.linspace(0, 15, 61).tolist()))
    (arrival,) = arrivals([run], subject_of(run.model))
    lead = 2 * math.log(99)
    exact = np.maximum(0, (run.array("points")[:, 0] - lead) / 2)
    assert arrival.rule == "1 in 100 there is infected"
    assert np.allclose(arrival.times, np.where(exact <= 15, exact, np.nan), atol=0.01, equal_nan=True)
    assert arrival.area() == pytest.approx((60 * (30 + lead), 6000), rel=0.005)
    assert arrival.by_region() == {"West": 0, "East": math.inf}


@pytest.mark.parametrize(
    ("state", "log"),
    [
        (front, False),
        (lambda points, t, speed: front(points, 9, speed) * min(100.0**t, 1e6), True),
        (lambda points, t, speed: front(points, 9, speed) * 2.0**t, True),
        (lambda points, t, speed: front(points, 9, speed) * 0.5**t, True),
        (lambda points, t, speed: front(points, t, speed) - 20, False),
    ],
)
def test_colours_are_logarithmic_only_where_the_range_needs_it(tmp_path, state, log):
    run = RunFolder(mesh_run(tmp_path, state=state))
    scale = shared_scale([run], ["I"])
    assert scale.log == log and scale.high == max(run.frame(k)[1].max() for k in range(21))
    assert all(scale.place(run.frame(k)[1].max()) > 0.05 for k in (0, 10))


def test_the_subject_is_the_infected_hosts():
    flows = [
        flow("M", "P", "", None, True),
        flow("S", "E", "", "ill", True),
        flow("E", "I", ""),
        flow("I", "R", ""),
    ]
    subject = subject_of(model("MPSEIR", flows=flows, infected=["P", "E", "I"]))
    assert (subject.members, subject.population, subject.cases) == (("E", "I"), tuple("SEIR"), "ill")


def test_a_model_with_no_infection_is_not_told_it_has_one(tmp_path):
    fisher = model(["u"], infected=[], flows=[], equations={"u": "u_t = u (1 - u)"})
    text = clean_report(
        mesh_run(tmp_path, model=fisher, times=range(3), state=lambda *at: front(*at)[1:] / 50)
    )
    assert "u there reaches 0.09 per km²" in text and not re.search("infected|cases", text, re.IGNORECASE)


@pytest.mark.parametrize("value", [0.0, 7.0, 1e-300, 1e300, -1.0, math.nan])
def test_flat_fields_of_any_size_are_drawn(tmp_path, value):
    def flat(points, t, speed):
        return np.full((2, len(points)), value)

    assert "Where it spreads" in clean_report(mesh_run(tmp_path, cells=(2, 2), times=[0], state=flat))


def test_twelve_noisy_compartments_stay_under_ten_megabytes(tmp_path):
    names, random = ["S", "I", *"ABCDEFGHJK"], np.random.default_rng(0)
    folder = mesh_run(
        tmp_path, cells=(200, 120), times=range(50), model=model(names),
        state=lambda points, t, speed: random.random((12, len(points))),
    )  # fmt: skip
    file, warnings = write_report(folder)
    page = file.read_text(encoding="utf-8")
    assert warnings == [] and len(page) < 8e6
    assert page.count("<img") == 13 and int(re.search(r'id="time".* max="(\d+)"', page)[1]) >= 8


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        (
            {"status": "failed", "error": "I turned NaN."},
            "This run failed. Its figures go up to day 100 only",
        ),
        ({"status": "stopped"}, "--resume"),
        ({"status": "running", "steps": None, "seconds": None}, "was killed"),
        ({"steps_damped": 50}, "50 of them (25%)"),
        ({"minimum": {"I": -0.5}, "maximum": {"I": 400}}, "below zero (I to −0.5)"),
    ],
)
def test_trouble_is_told_in_plain_words(tmp_path, changes, sentence):
    assert sentence in clean_report(patch_run(tmp_path, **changes))


def test_a_run_killed_before_its_first_row_has_a_page(tmp_path):
    assert "It has no results" in clean_report(write_info(tmp_path, status="running"))


def test_a_failure_to_draw_costs_only_that_part(tmp_path):
    mesh_run(tmp_path, times=range(3))
    (tmp_path / "fields" / "frame-000001.npy").write_bytes(b"torn")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    file, warnings = write_report(tmp_path)
    assert len(warnings) == 1 and "frame-000001.npy" in warnings[0]
    assert "could not draw the maps" in words(file) and "Total cases" in words(file)
    file.unlink()
    file.mkdir()
    assert "cannot be written" in write_report(tmp_path)[1][-1]
    assert {each: each.read_bytes() for each in tmp_path.rglob("*.*") if each != file} == before


def test_a_million_nodes_are_drawn_a_frame_at_a_time(tmp_path):
    """The frames weigh 960 MB. They are links to one file, but each one read takes its own memory."""
    mesh_run(tmp_path, cells=(1290, 774), times=[0], nodes=1291 * 775)
    for index in range(1, 60):
        (tmp_path / "fields" / f"frame-{index:06d}.npy").hardlink_to(tmp_path / "fields" / "frame-000000.npy")
    (tmp_path / "fields.xdmf").write_text("".join(f'<Time Value="{t}"/>' for t in range(60)))
    script = (
        "import re, sys; from pathlib import Path; from dolfepi.reporting.page import write_report\n"
        "write_report(Path(sys.argv[1]))\n"
        "print(re.search(r'VmHWM:\\s*(\\d+)', Path('/proc/self/status').read_text())[1])"
    )
    kilobytes = int(python("-c", script, tmp_path).stdout)
    shutil.rmtree(tmp_path / "fields")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3 and len(page) < 10e6
    assert kilobytes < 600_000


def test_formulas_break_only_between_outermost_terms():
    assert terms(r"a = - b \left(1 - c\right) + \frac{d - e}{f}") == [
        "a",
        r"= - b \left(1 - c\right)",
        r"+ \frac{d - e}{f}",
    ]
    typeset = Typesetter()
    assert typeset(r"\frac{a}{b} + c").count("<use") == 4 and typeset.failures == 0
    assert "not typeset" in typeset(r"\begin{cases} a \end{cases}") and typeset.failures == 1


def test_every_flow_has_an_arrow():
    random, ends = np.random.default_rng(3), [*"ABCDEFGHIJKL", None]
    flows = [flow(*random.choice(ends, 2, replace=False), "") for _ in range(40)]
    rows = diagram(model(ends[:-1], flows=flows))
    arrows = [(row, arrow) for row in rows for arrow in row.arrows]
    assert sorted(int(n) for _, arrow in arrows for n in arrow.label.split(",")) == list(range(1, 41))
    assert all(0 < arrow.x < row.width and row.top < arrow.y < row.top + row.height for row, arrow in arrows)


def test_a_thinned_curve_keeps_its_peak():
    points = np.column_stack([np.arange(10_007), np.random.default_rng(0).normal(size=10_007)])
    kept = thinned(points, 20)
    assert len(kept) <= 22 and np.ptp(kept, axis=0) == pytest.approx(np.ptp(points, axis=0))


def test_numbers_read_well():
    values = [0, 0.012345, 99.96, 12345.6, 999_999.7, -2.5e9, 1e-55, 3.14e15]
    texts = ["0", "0.0123", "100", "12,346", "1 million", "−2.5 billion", "10⁻⁵⁵", "3.14×10¹⁵"]
    assert [number(value) for value in values] == texts
    assert tick_labels([1_000_000, 1_000_500]) == ["1M", "1.0005M"]


@pytest.mark.parametrize("colours", [ARRIVAL_COLOURS, INFECTED_COLOURS, OTHER_COLOURS])
def test_lightness_changes_evenly_along_each_colour_map(colours):
    luminance = ((colours(np.linspace(0, 1, 9))[:, :3] + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]
    steps = np.diff(np.cbrt(luminance))  # CIE lightness, but for a factor
    assert np.abs(steps / steps.mean() - 1).max() < 0.25


def test_a_brief_outbreak_in_a_long_run_gets_a_close_up(tmp_path):
    assert "close up" in clean_report(patch_run(tmp_path / "long", times=range(2000)))
    assert "close up" not in clean_report(patch_run(tmp_path / "short"))
