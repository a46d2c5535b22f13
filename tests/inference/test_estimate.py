import json
import tomllib
from datetime import date, timedelta

import numpy as np
import pytest
from PIL import Image
from scipy.optimize import curve_fit
from scipy.stats import binomtest
from support import cli, sample

from dolfepi import InputError, estimate
from dolfepi.places import FORMS

RAIN, CASES, DEATHS = (FORMS / f"malaria/data/sofala_{name}.tsv" for name in ("rainfall", "cases", "deaths"))
BENIN = FORMS / "avian_influenza/data/benin_h5n1_outbreaks.csv"


@pytest.fixture
def table(tmp_path):
    def save(header, *columns, name="table.csv"):
        rows = "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
        (tmp_path / name).write_text(f"{header}\n{rows}", encoding="utf-8")
        return tmp_path / name

    return save


def covers(interval, truth):
    return interval[0] <= truth <= (interval[1] or np.inf)


def test_sofala_rainfall():
    found = estimate("seasonality", RAIN, parameter="rain")
    assert (round(found.mean, 2), round(found.amplitude, 2), round(found.peak_day, 1)) == (
        125.37,
        138.20,
        35.3,
    )
    assert tomllib.loads(found.paste) == {"rain": "125.372 + 138.199*cos(2*pi*(t - 35.337)/360)"}
    assert "falls to -12.83" in found.warnings[0]


def test_seattle_agrees_with_a_nonlinear_fit():
    path = sample("samples/seattle-weather.csv")
    warmest = np.loadtxt(path, delimiter=",", skiprows=1, usecols=2)
    best, _ = curve_fit(
        lambda t, m, a, p: m + a * np.cos(2 * np.pi * (t - p) / 365.25),
        np.arange(1461),
        warmest,
        (15, 10, 180),
    )
    found = estimate("seasonality", path, column="temp_max")
    assert [found.mean, found.amplitude] == pytest.approx(best[:2], rel=1e-3)
    assert found.peak_day == pytest.approx(best[2], abs=1)


def test_an_exact_harmonic_at_uneven_times(table):
    t = np.random.default_rng(0).uniform(0, 40, 25)
    found = estimate("seasonality", table("day,v", t, 3 + 2 * np.cos(2 * np.pi * (t - 27) / 28)), period=28)
    assert [found.mean, found.amplitude, found.peak_day] == pytest.approx([3, 2, 27])


def test_months_saved_as_dates_are_still_months(table):
    values = np.loadtxt(RAIN, skiprows=1, converters=lambda text: float(text.replace(",", ".")))[
        :, 1:
    ].ravel()
    firsts = [date(2006 + k // 12, k % 12 + 1, 1) for k in range(120)]
    assert estimate("seasonality", table("date,mm", firsts, values)).peak_day == pytest.approx(
        35.337, abs=1e-3
    )


def test_seasonal_intervals_cover_the_truth_under_correlated_noise(table):
    draw, t = np.random.default_rng(1), np.arange(0, 6 * 365, 20)
    truth, hits = {"mean": 10, "amplitude": 4, "peak_day": 100}, []
    for _ in range(200):
        noise = np.convolve(draw.normal(size=len(t) + 3), np.full(4, 0.5), "valid")
        found = estimate("seasonality", table("t,v", t, 10 + 4 * np.cos(2 * np.pi * (t - 100) / 365) + noise))
        hits.append([covers(found.intervals[key], value) for key, value in truth.items()])
    assert np.mean(hits, axis=0) == pytest.approx([0.95] * 3, abs=0.045)


def test_sofala_fatality():
    found = estimate("fatality", CASES, DEATHS, recovery=0.067, parameter="mu_I")
    assert (found.deaths, found.cases, f"{found.pooled:.4e}") == (3217, 4776046, "6.7357e-04")
    assert found.regions["Beira"]["ratio"] == pytest.approx(9.0664e-4, rel=1e-5)
    assert found.intervals["pooled"] == pytest.approx(tuple(binomtest(3217, 4776046).proportion_ci()))
    rate = tomllib.loads(found.paste)["mu_I"]
    assert rate / (rate + 0.067) == pytest.approx(found.pooled, rel=1e-4)
    flagged = [[year for year in range(2006, 2016) if f"{year} (line 15" in each] for each in found.warnings]
    assert flagged == [[2006], [2007, 2008, 2013, 2014]]


@pytest.mark.parametrize(
    "texts",
    [
        [
            "district,year,cases,deaths\nA,2020,100,1\nA,2021,300,2\nB,2020,600,7\nB,2021,0,-\nTotal,2020,700,8\n"
        ],
        ["ano;distrito;óbitos;casos\n2020;A;3;400\n2020;B;7;600\n2020;Total;10;1.000\n"],
        ["d,2020,2021,Total\nA,100,300,400\nB,600,0,600\n", "year,b,a\n2021,-,2\n2020,7,1\n"],
        [
            "2021,2020,d\n300,100,A\n0,600,B\n300,700,Total\n",
            "d,year,n\nA,2020,1\nA,2021,2\nB,2020,7\nB,2021,0\n",
        ],
        ["code,d,n\nX1,A,400\nX2,B,600\n", "d,n\nB,7\nA,3\n"],
    ],
)
def test_fatality_layouts(tmp_path, texts):
    paths = [tmp_path / f"{k}.csv" for k in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    found = estimate("fatality", *paths)
    assert (found.pooled, found.regions["A"]["ratio"], found.warnings) == (0.01, 0.0075, [])


def test_a_missing_count_takes_its_partner_out(table):
    found = estimate("fatality", table("d,cases,deaths", "ABC", [100, 100, 800], [1, 3, ""]))
    assert found.pooled == 0.02
    assert "'C'" in found.warnings[0]


def test_a_misspelt_region_is_named(table):
    cases = table("d,n", ["Beira", "Caia"], [10, 10], name="cases.csv")
    with pytest.raises(InputError, match=r"'Beira'.*Did you mean 'Biera'"):
        estimate("fatality", cases, table("d,n", ["Biera", "Caia"], [1, 1]))


def test_benin():
    found = estimate("diffusivity", BENIN)
    assert found.alpha == pytest.approx(0.05193, abs=5e-6)
    assert [focus["line"] for focus in found.foci] == [2, 3]
    assert tomllib.loads(found.paste) == {"alpha": 0.0519}
    assert "km/day, not" in str(found)


def test_benin_with_dates_and_sexagesimal_angles(table):
    lat, lon, days = np.loadtxt(BENIN, delimiter=",", skiprows=1)[::-1].T
    south, west = (
        [f"{a // 1:.0f}°{a % 1 * 60:.4f}'{side}" for a in each] for each, side in ((lat, "S"), (lon, "W"))
    )
    dates = [f"{date(2007, 11, 7) + timedelta(day):%d/%m/%Y}" for day in days]
    found = estimate("diffusivity", table("Latitude,Longitude,Date", south, west, dates))
    assert found.alpha == pytest.approx(0.05193, abs=5e-6)


def test_variant_two_inverts_the_published_formula(table):
    R, birds, c0, alpha = np.array([5.0, 9, 14, 22, 40]), np.array([90, 200, 50, 400, 120]), 20, 0.08
    risk = birds / (2 * np.pi * R)
    right = (R - 5) * (1 + np.log(5) - c0 * np.log(R / 5) / (risk - c0)) + 5 * np.log(5) - R * np.log(R)
    days = [0, *(right / (2 * np.pi * alpha) + 1e-9)]
    path = table("x,y,day,birds", [0, *R], [0] * 6, days, [1, *birds])
    assert estimate("diffusivity", path, variant=2, c0=c0).alpha == pytest.approx(alpha)
    path = table("x,y,day,birds", [0, *R], [0] * 6, days, [0] * 6)
    assert estimate("diffusivity", path, variant=2).alpha == estimate("diffusivity", path).alpha


def test_c0_is_the_histograms_height_at_r0(table):
    # An outbreak every 0.2 km, with 50 exp(-R/30) infected for each km of its circle: 30 in each of 10 bins.
    R = np.arange(0.1, 60, 0.2)
    birds = 50 * np.exp(-R / 30) * 2 * np.pi * R
    days = np.where(np.arange(300) == 50, 1, 2)
    path = table("x,y,day,birds", [0, *R], [0] * 301, [0, *days], [1, *birds])
    found = estimate("diffusivity", path, variant=2)
    assert found.foci[0]["c0"] == pytest.approx(30 * 50 * np.exp(-R[50] / 30), rel=0.02)


def walkers(draw, alpha, count):
    days = np.append(0, draw.uniform(1, 30, count))
    return *(draw.normal(size=(2, count + 1)) * np.sqrt(2 * alpha * days)), days


def test_the_squared_distance_recovers_a_random_walk(table):
    draw = np.random.default_rng(2)
    found = [estimate("diffusivity", table("x,y,day", *walkers(draw, 3, 6))) for _ in range(300)]
    assert np.mean([each.alpha_msd for each in found]) == pytest.approx(3, rel=0.07)
    assert np.mean([covers(each.intervals["alpha_msd"], 3) for each in found]) == pytest.approx(
        0.95, abs=0.035
    )


def test_clusters_in_time_and_space(table):
    draw = np.random.default_rng(3)
    shifts = [(0, 0, 0), (1000, 0, 2), (0, 0, 200)]
    groups = [np.array(walkers(draw, 1, 12)) + np.array(shift)[:, None] for shift in shifts]
    alone = [estimate("diffusivity", table("x,y,day", *group)).alpha for group in groups]
    path = table("x,y,day", *np.hstack([*groups, [[500], [500], [9]]]))
    assert len(estimate("diffusivity", path, gap=60).clusters) == 2
    assert len(estimate("diffusivity", path, distance=100).clusters) == 3
    both = estimate("diffusivity", path, gap=60, distance=100)
    assert [each["alpha"] for each in both.clusters if each["alpha"]] == pytest.approx(alone)
    assert "too few outbreaks to fit: line 41" in both.warnings[0]


@pytest.mark.parametrize(
    ("kind", "header", "columns", "options", "message"),
    [
        ("seasonality", "t,v", [range(9), range(9)], {}, "at least half"),
        ("seasonality", "t,v", [range(0, 360, 30), [5] * 12], {}, "no cycle"),
        ("seasonality", "t,v", [[0], [1]], {"gap": 3}, "--gap does not apply"),
        ("seasonality", "t,v", [[0], [1]], {"period": float("nan")}, "positive"),
        ("seasonality", "t,v", [[0], [1]], {"plot": "table.csv"}, "must end in"),
        ("fatality", "d,cases,deaths", ["A", [1], [5]], {}, "1 cases for 5 deaths"),
        ("fatality", "d,cases,deaths", ["A", [9], [-5]], {}, "line 2: 'A' has -5 deaths"),
        ("diffusivity", "lat,lon,day", [[6, 130], [2, 6], [0, 1]], {}, "line 3.*swapped"),
        ("diffusivity", "lat,lon,day", [[6, 7, 8], [2, 2, 2], [0, 1, 2]], {}, "3 or more later"),
        ("diffusivity", "lat,lon,day", [[6], [2], [0]], {"variant": 2}, "number infected"),
        ("diffusivity", "x,y,day", [range(5001)] * 3, {}, "limit of 5,000"),
        ("difusivity", "t,v", [[0], [1]], {}, "Did you mean 'diffusivity'"),
    ],
)
def test_bad_input(table, kind, header, columns, options, message):
    with pytest.raises(InputError, match=message):
        estimate(kind, table(header, *columns), **options)


def test_the_command_prints_only_json_and_draws(tmp_path):
    done = cli("estimate", "fatality", CASES, DEATHS, "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["pooled"] == 3217 / 4776046
    assert "warning: " in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["estimate-fatality.png"]


def test_the_command_names_the_option_that_settles_a_table(tmp_path, table):
    path = table("lat,lon,date", [6, 6.1, 6.3, 6.2], [2] * 4, [f"0{day}/02/2024" for day in (1, 3, 5, 9)])
    assert "--dates" in cli("estimate", "diffusivity", path, cwd=tmp_path, code=2).stderr
    assert (
        "alpha = " in cli("estimate", "diffusivity", path, "--dates", "dmy", "--no-plot", cwd=tmp_path).stdout
    )
    assert list(tmp_path.iterdir()) == [path]


def test_plots_keep_names_as_text(tmp_path, table):
    months = table("month,$\\bad$", range(1, 13), np.cos(np.arange(12) / 2))
    for kind, path in (("seasonality", months), ("diffusivity", BENIN)):
        estimate(kind, path, plot=tmp_path / "plots" / f"{kind}.png")
        assert np.asarray(Image.open(tmp_path / "plots" / f"{kind}.png").convert("L")).std() > 10
