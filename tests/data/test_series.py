from datetime import date

import numpy as np
import pytest

from dolfepi.data.series import read_series
from dolfepi.errors import InputError
from dolfepi.places import FORMS

RAIN = FORMS / "malaria/data/sofala_rainfall.tsv"


def test_lines_agree_with_numpy(saved):
    draw = np.random.default_rng(0)
    times, values = draw.uniform(0, 50, 30), draw.normal(size=30)
    path = saved("t,v\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True)))
    at = draw.uniform(-200, 200, 300)
    series = read_series(path, "v", origin=None, period=60)
    assert [series(t) for t in at] == pytest.approx(np.interp(at, times, values, period=60))
    once = read_series(path, None, origin=None)
    assert [once(t) for t in times] == pytest.approx(values)
    assert once.knots(-1, 51) == sorted(times)
    assert once.jumps(0, 50) == []


def test_steps_change_exactly_at_their_jumps(saved):
    series = read_series(saved("day,v\n0,1\n0.1,2\n0.4,2\n"), None, origin=None, period=0.7, between="steps")
    assert series.jumps(0, 1) == pytest.approx([0.1, 0.7, 0.8])
    jumps = series.jumps(0, 700)
    assert [series(t) for t in jumps[:1998]] == [2, 1] * 999
    assert [series(t - 1e-8) for t in jumps[:1998]] == [1, 2] * 999


def test_a_run_must_be_covered(saved):
    path = saved("t,v\n0,1\n10,2\n")
    read_series(path, None, origin=None).require(0, 10)
    read_series(path, None, origin=None, between="steps").require(0, 20)
    read_series(path, None, origin=None, period=20).require(-5, 500)
    with pytest.raises(InputError, match=r"covers t = 0 to 10, but the run goes from 0 to 11.*period"):
        read_series(path, None, origin=None).require(0, 11)


def test_dates_count_from_the_origin(saved):
    path = saved("Data;Chuva\n28/02/2024;1\n01/03/2024;3\n")
    series = read_series(path, "chuva", origin=date(2024, 2, 27))
    assert [series(t) for t in (1, 2, 3)] == [1, 2, 3]
    with pytest.raises(InputError, match=r"\[time\] start"):
        read_series(path, "chuva", origin=None)


def test_years_by_months():
    steps = read_series(RAIN, None, origin=date(2006, 1, 1), between="steps")
    assert [steps(t) for t in (0, 30.9, 31, 365)] == [338.4, 338.4, 164.7, 610.6]
    lines = read_series(RAIN, None, origin=date(2006, 1, 1))
    assert lines(15.5) == 338.4
    lines.require(0, 3652)


def test_a_period_averages_the_years():
    means = np.loadtxt(RAIN, skiprows=1, converters=lambda text: float(text.replace(",", ".")))[:, 1:].mean(
        axis=0
    )
    series = read_series(RAIN, None, origin=None, period=365)
    assert [series(t) for t in series.knots(0, 365)] == pytest.approx(means)
    assert any("averaged" in note for note in series.notes)
    from_july = read_series(RAIN, None, origin=date(2031, 7, 1), period=365)
    assert from_july(10) == pytest.approx(series(181 + 10))


@pytest.mark.parametrize(
    "text",
    [
        "Year,Jan,Feb,Mar,Total\n2023,1,2,3,6\nMean,1,2,3,6\n",
        "Jan\tFeb\tMar\n2023\t1\t2\t3\n",
        "Mar,Feb,Jan,\n3,2,1,2023\n",
        "Año,enero,febrero,marzo\n2023,1,2,3\n",
        "Jahr;Jan.;Feb.;Mär.\n2023;1;2;3\n",
        "mois;2023\njanv.;1\nfévr.;2\nmars;3\n",
        "ano,mês,mm\n2023,1,1\n2023,2,2\n2023,3,3\n",
        "month,mm\n2023-01,1\n2023-02,2\n2023-03,3\n",
        "when,mm\nJan-23,1\nFeb-23,2\nMar-23,3\n",
        "year,month,day,mm\n2023,1,1,1\n2023,2,1,2\n2023,3,1,3\n",
        "place,2023-01-01,2023-02-01,2023-03-01\nBeira,1,2,3\n",
    ],
)
def test_calendar_layouts(saved, text):
    series = read_series(saved(text), None, origin=date(2023, 1, 1), between="steps")
    assert series.jumps(0, 90) == [31, 59]
    assert [series(t) for t in (0, 31, 59)] == [1, 2, 3]


def test_gaps_are_noted(saved):
    series = read_series(saved("t,v\n0,1\n1,NA\n2,3\n"), None, origin=None)
    assert series(1) == 2
    assert "line 3" in series.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,v\n0,1\n1,2\n0,3\n", "line 4: a second value for t = 0, after line 2"),
        ("month,v\nJan,1\nFeb,2\nMar,3\n", "no year.*period = 365"),
        ("date,v\n2023-02-28,1\n2023-02-30,2\n", "line 3.*'2023-02-30' is not a date"),
        ("week,v\n1,1\n2,2\n", "when a week starts"),
        ("name,v\na,1\nb,2\n", "no column of times"),
    ],
)
def test_bad_series(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_series(saved(text), None, origin=date(2023, 1, 1))
