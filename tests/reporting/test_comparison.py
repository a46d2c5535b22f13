import pytest
from reporting.synthetic import flow, mesh_run, model, patch_run
from support import cli

import dolfepi
from dolfepi.output.folder import RunFolder
from dolfepi.reporting.maps import maps_of
from dolfepi.reporting.outbreak import subject_of

HEIGHTS = {
    "deficient_very_wet": 900,
    "deficient_wet": 500,
    "deficient_dry": 100,
    "efficient_dry": 150,
    "efficient_very_wet": 300,
    "efficient_wet": 400,
}


@pytest.fixture
def six(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [
        patch_run(tmp_path / name, name=f"malaria/{name}", height=each, model=model(name="malaria"))
        for name, each in HEIGHTS.items()
    ]


def test_two_policies_in_three_seasons_take_one_command(six, tmp_path):
    lines = cli("report", *six).stdout.splitlines()
    assert lines[0].startswith(
        "efficient_very_wet against deficient_very_wet: 6,000 cases averted. 66.7% fewer"
    )
    assert lines[1].startswith("efficient_wet against deficient_wet: 1,000 cases averted")
    assert lines[2].startswith("efficient_dry against deficient_dry: 500 cases added")
    assert lines[3:] == ["Wrote comparison.html"]
    assert "<td>8,000</td>" in (tmp_path / "comparison.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "averted"),
    [
        ({"baseline": "efficient"}, [500, -6000, -1000]),
        ({"baseline": "malaria/deficient_wet"}, [-4000, 4000, 3500, 2000, 1000]),
        ({"pairs": True}, [4000, -500, -1000]),
    ],
)
def test_the_baseline_can_be_chosen(six, options, averted):
    assert list(dolfepi.report(*six, **options).averted["averted"]) == pytest.approx(averted)


def test_runs_of_one_name_go_by_their_folders_and_the_first_is_the_baseline(tmp_path):
    folders = [patch_run(tmp_path / place / "out", name="same") for place in "abc"]
    table = dolfepi.report(*map(dolfepi.open, folders), output=tmp_path / "c.html").averted
    assert table[["baseline", "run"]].to_numpy().tolist() == [["a/out", "b/out"], ["a/out", "c/out"]]


def test_a_run_that_failed_early_does_not_seem_to_avert_cases(tmp_path):
    runs = patch_run(tmp_path / "whole"), patch_run(tmp_path / "cut", times=[0, 20, 40.5], status="failed")
    done = dolfepi.report(*runs, output=tmp_path / "c.html")
    assert done.averted["averted"][0] == pytest.approx(0, abs=1e-9) and done.averted["end"][0] == 40.5
    assert "failed" in done.warnings[0] and "to day 40.5 only" in done.warnings[1]


@pytest.mark.parametrize(("other", "differ"), [(None, False), ("2024-01-01", False), ("2024-02-01", True)])
def test_start_dates_differ_only_if_both_runs_have_one(tmp_path, other, differ):
    runs = patch_run(tmp_path / "a", start_date="2024-01-01"), patch_run(tmp_path / "b", start_date=other)
    warnings = dolfepi.report(*runs, output=tmp_path / "c.html").warnings
    assert any("different dates" in each for each in warnings) == differ


def test_without_a_named_flow_infected_days_are_counted(tmp_path):
    unnamed = model(flows=[flow("S", "I", "x", None, True)])
    runs = [patch_run(tmp_path / str(height), height=height, model=unnamed) for height in (300, 200)]
    done = dolfepi.report(*runs, output=tmp_path / "c.html")
    assert "1,772 infected-days averted" in done.summary[0]  # the bells differ by 100 × 10 √π


def test_maps_share_their_scales_across_meshes(tmp_path, without_pyvista):
    runs = {
        "slow": RunFolder(mesh_run(tmp_path / "a", speed=0.1, times=range(5))),
        "fast": RunFolder(mesh_run(tmp_path / "b", cells=(40, 9), times=range(3))),
    }
    maps = maps_of(runs, subject_of(model()))
    assert [each.scale.high for each in maps.moving] == [runs["fast"].frame(2)[1].max()] * 2
    assert maps.arrival[0].scale == maps.arrival[1].scale and len(maps.canvases) == 2
    assert maps.moving[1].captions == ["", "", "", "at day 2", "at day 2"]


def test_bad_requests_are_named(six, tmp_path):
    weekly = patch_run(tmp_path / "weekly", model=model(time_unit="week"))
    for folders, options, message in [
        ([], {}, "at least one"),
        ([tmp_path], {}, "It holds runs"),
        ([six[0], six[0]], {}, "given twice"),
        ([six[0], weekly], {}, "unit of time"),
        (six[:3], {"pairs": True}, "two by two"),
        (six[:1], {"pairs": True}, "two folders or more"),
        (six, {"baseline": "malaria/deficent_dry"}, "Did you mean 'deficient_dry'"),
        (six, {"time": 3}, "--time does not apply"),
        (six, {"output": "a.jpg"}, "endings are"),
        (six, {"output": "a.tif"}, "one run"),
        (six, {"output": "a.gif"}, "no fields"),
        (six, {"output": six[0] / "run.json" / "a.png"}, "cannot be written"),
    ]:
        with pytest.raises(dolfepi.InputError, match=message):
            dolfepi.report(*folders, **options)
    assert not [each for each in tmp_path.iterdir() if each.is_file()]


def test_warnings_that_differ_only_in_figures_are_given_once(tmp_path):
    said = {"a": ["Only 2.5 km."], "b": ["Only 1e-05 km.", "Negative."], "c": ["Only 30 km."]}
    runs = [patch_run(tmp_path / name, warnings=each) for name, each in said.items()]
    warnings = dolfepi.report(*runs, output=tmp_path / "c.html").warnings
    assert warnings == ["a: Only 2.5 km. Likewise b, c.", "b: Negative."]
