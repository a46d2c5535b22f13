"""Every layout of a table of observations gives the intervals and values that it states."""

import datetime

import pytest
from fitting import SIR, scenario_in

from dolfepi import InputError, Scenario
from dolfepi.data.tables import TableOptions
from dolfepi.inference.fitting.observations import read_observations
from dolfepi.scenario.problem import Problem

YEARLY = [("cases", "Búzi", 0, 365, 5), ("cases", "Búzi", 365, 731, 6)]
YEARLY += [("cases", "Caia", 0, 365, 7), ("cases", "Caia", 365, 731, 8)]
WEEKLY = [("cases", "", 1, 8, 5), ("cases", "", 8, 15, 6)]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("observations")
    time = {"start": datetime.date(2023, 1, 1), "end": 800}
    problem = Problem(Scenario(**scenario_in(folder, SIR, time=time)))

    def read(text, wanted=None, flows=None, counts=False, regions=("Búzi", "Caia")):
        (folder / "data.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        wanted = {wanted: wanted} if isinstance(wanted, str) else wanted or {}
        options = {"wanted": wanted, "flows": flows, "counts": counts, "options": TableOptions()}
        return read_observations(folder / "data.csv", problem, regions, **options)

    return read


def rows(data):
    names = [data.column_names[each] for each in data.columns], [data.site_names[each] for each in data.sites]
    return list(zip(*names, data.starts, data.ends, data.values, strict=True))


@pytest.mark.parametrize(
    ("text", "wanted", "flows"),
    [
        ("t,region,cases|365,Búzi,5|365,Caia,7|731,Búzi,6|731,Caia,8", None, "period"),
        ("t,region,cases|0,Búzi,0|0,Caia,0|365,Búzi,5|365,Caia,7|731,Búzi,6|731,Caia,8", None, "period"),
        ("Ano;Nome;Casos|2024;CAIA;8|2023;buzi;5|2023;caia;7|2024;buzi;6", {"cases": "casos"}, None),
        ("Ano;Nome;Casos|2024;CAIA;8|2023;buzi;5|2023;caia;7|2024;buzi;6", "cases", None),
        ("Distrito\t2023\t2024|Buzi\t5\t6|Caia\t7\t8|Tete\t1\t1|total\t13\t15", "cases", None),
        ("what,where,2023,2024|cases,Buzi,5,6|cases,Caia,7,8", None, None),
        ("year,Búzi,Caia,Total|2023,5,7,12|2024,6,8,14", "cases", None),
        ("region,2024-01-01,2025-01-01|Buzi,5,6|Caia,7,8", "cases", "period"),
        ("date,Caia,Búzi|1 Jan 2024,7,5|1 Jan 2025,8,6", "cases", "period"),
    ],
)
def test_layouts_by_region(read, text, wanted, flows):
    assert rows(read(text, wanted, flows)) == YEARLY


def test_weeks_and_months_are_periods_by_themselves(read):
    assert rows(read("week,cases|2023-W01,5|2023-W02,6")) == WEEKLY
    months = [("cases", "", 0, 31, 5), ("cases", "", 31, 59, 6), ("cases", "", 59, 90, 7)]
    assert rows(read("month,Cases|2023-01,5|2023-02,6|2023-03,7")) == months
    assert rows(read("year,month,cases|2023,1,5|2023,2,6|2023,3,7")) == months
    assert rows(read("year,Jan,Feb,Mar|2023,5,6,7", "cases")) == months
    assert rows(read("month,I|2023-01,5")) == [("I", "", 15.5, 15.5, 5)]


def test_a_missing_report_does_not_lengthen_the_next_period(read):
    assert rows(read("t,cases|7,1|14,NA|21,3", flows="period"))[1] == ("cases", "", 14, 21, 3)
    table = "t,region,cases|7,Caia,1|14,Caia,2|21,Caia,3|28,Caia,4|7,Buzi,5|21,Buzi,6|28,Buzi,7"
    assert rows(read(table, flows="period"))[1] == ("cases", "Búzi", 14, 21, 6)
    assert "longer than the usual 7" in read("t,cases|7,1|14,1|21,1|28,1|42,1", flows="period").warnings[0]


def test_the_first_period(read):
    late = read("t,cases|107,1|114,2|121,3", flows="period")
    assert late.starts[0] == 100
    assert "first period" in late.notes[0]
    assert read("t,cases|10,1|13,2|25,3|30,1", flows="period").starts[0] == 0


def test_counts_per_period_taken_for_a_running_total_are_noticed(read):
    assert "--flows period" in read("t,cases|7,1|14,9|21,4|28,1").warnings[0]
    with pytest.raises(InputError, match=r"line 4: cases falls by 5.*--flows period"):
        read("t,cases|7,1|14,9|21,4|28,1", counts=True)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,region,I|1,Buzzi,5|1,Caia,7", {}, "line 2: .*'Buzzi'. Did you mean 'Búzi'"),
        ("t,region,I|1,Buzi,5|1,Caia,7|2,Buzzi,5|2,Caia,7", {}, "line 4: .*'Buzzi'. Did you mean 'Búzi'"),
        ("t,region,I|1,Buzi,5|1,Caia,7", {"regions": []}, "has no regions"),
        ("t,I|1,5|1,7", {}, "line 3: a second value of I"),
        ("t,infected|1,5|2,7", {}, "--column NAME"),
        ("district,2023,2024|Buzi,5,6|Caia,7,8", {}, "--column NAME"),
        ("t,I|1,5|2,7", {"wanted": "case"}, "Did you mean 'cases'"),
        ("date,I|01/02/2023,5|01/03/2023,7", {}, "--dates"),
        ("t;I|1;1,234|2;2,345", {}, "--decimal"),
        ("t,cases|0,5|7,6", {"flows": "period"}, "the run has not begun"),
        ("t,I|1,-5|2,7", {"counts": True}, "no count"),
        ("t,I|1,NA|2,NA", {}, "no values"),
    ],
)
def test_bad_tables_are_named(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
