"""The commands of docs/province.md, as they are written there, on fewer years."""

import json
import re
import shlex
import shutil

import pandas as pd
import pytest
from support import ROOT, cli, sample

import dolfepi

GUIDE = (ROOT / "docs" / "province.md").read_text("utf-8")
# Two years before the dip, and two in it.
SHORTER = ["--set", "time.start=2007-01-01", "--set", "time.end=2011-01-01"]


def commands(name):
    lines = re.findall(rf"^dolfepi {name} .*", GUIDE.replace("\\\n", ""), flags=re.MULTILINE)
    return [shlex.split(line, comments=True)[1:] for line in lines]


def test_from_the_users_files_to_a_fitted_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = ROOT / "forms" / "malaria" / "data"
    for path in (
        sample("sofala_districts.geojson"),
        sample("sofala_district_population.csv"),
        tables / "sofala_rainfall.tsv",
        ROOT / "docs" / "province" / "sofala.toml",
    ):
        shutil.copy(path, tmp_path)
    assert (tmp_path / "sofala.toml").read_text("utf-8") in GUIDE
    cases = pd.read_csv(tables / "sofala_cases.tsv", sep="\t")[["Distrito", "2007", "2008", "2009", "2010"]]
    cases.to_csv("sofala_cases.tsv", sep="\t", index=False)

    found = json.loads(cli(*commands("fit")[-1], *SHORTER, "--json").stdout)
    assert found["observations"] == 13 * 4
    assert found["intervals"]["dip"][0] > 0
    assert found["columns"]["cases"]["rmse"] < found["columns"]["cases"]["rmse_of_mean"]

    fitted = commands("run")[0][1]
    rows = pd.read_csv("fits/dip/residuals.csv")
    run = dolfepi.run(fitted, "run", overrides={"output.report": False, "output.fields": False})
    by_district = run.regions.groupby("region")["cases"].last()
    assert (0.1 * by_district).to_dict() == pytest.approx(
        rows.groupby("region")["fitted"].sum().to_dict(), rel=1e-3
    )
