import json
import re

import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from halfseen.report.kinds import checked_report
from halfseen.report.parameters import read_parameters
from halfseen.report.series import SeriesReport
from halfseen.report.study import StudyReport
from support import ROOT, SERIES_METHODS, VERDICT_PARTS, halfseen

PARTS = ["finding", "reading", "picture", "summary", "blanks", "forecast_figure", "forecast_table"]
PARTS += ["checks", "comparison", "intervals", *VERDICT_PARTS, "provenance"]


@pytest.mark.slow
def test_the_example(tmp_path):
    done = halfseen("report", "series", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / done.stdout.strip()).read_text(encoding="utf-8")
    assert "one outlier: a level shift at 1983-02" in page
    assert "From then on, casualties are 22% lower" in page
    assert ">1985-12</th>" in page
    assert all(f"<th>{method}</th>" in page for method in SERIES_METHODS)
    assert len(re.findall(r'<img alt="[^"]{30,}" src="data:image/png;base64,', page)) == 2


@pytest.mark.slow
def test_fit_as_json_lists_the_outliers(tmp_path):
    flags = ["--formula", "flow", "--time", "year", "--order", "0,0,0", "--json"]
    answer = json.loads(
        halfseen("fit", "series", ROOT / "data/nile.csv", *flags, cwd=tmp_path).stdout
    )
    assert [(row["time"], row["kind"]) for row in answer["outliers"]] == [("1899", "LS")]
    assert (answer["nobs"], answer["order"]) == (100, [0, 0, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"order": [1, 0, 0], "time": "<b>t", "critical": 3, "presample": "exact", "starts": 3},
        {"order": "0,1,0", "methods": ["huber"]},
        {"order": "(0, 1, 0)", "drift": True, "methods": ["joint", "cls"], "steps": 1},
    ],
)
def test_every_part_shows_for_any_model_and_labels_stay_text(tmp_path, options):
    y = hs.simulate_arma(80, 0.5, share=0.03, size=8)["y"].mask(lambda y: y.index == 9)
    pd.DataFrame({"<b>t": np.arange(80), "<b>$y^$": y}).to_csv(tmp_path / "d.csv", index=False)
    report = SeriesReport(str(tmp_path / "d.csv"), "`<b>$y^$`", **options)
    assert not report.failures
    for name in PARTS:
        part = getattr(report, name)()
        if hasattr(part, "savefig"):
            part.draw_without_rendering()
        elif part is not None:
            assert "<b>" not in part._repr_html_()
    assert report.trust.text()._repr_html_()


def belts_report(tmp_path, belts, **options):
    belts.to_csv(tmp_path / "d.csv", index=False)
    options |= {"time": "month", "order": "0,1,1", "seasonal": "0,1,1,12"}
    return SeriesReport(str(tmp_path / "d.csv"), "log(front) ~ law + log(petrol)", **options)


def test_covariates_lead_and_the_last_rows_give_forecasts_in_the_original_units(tmp_path):
    belts = hs.load("seat_belts")
    report = belts_report(tmp_path, belts.assign(front=belts["front"][:-3]), methods=["chen-liu"])
    law, petrol = report.main_fit.params[["law", "log(petrol)"]]
    assert f"{-np.expm1(law):.0%} lower where law is 1 than" in repr(report.finding())
    assert f"{1 - 1.1**petrol:.1%} lower for each rise of 10% in petrol" in repr(report.finding())
    top = report.picture().axes[0]
    marks = [float(label.get_text().replace(",", "")) for label in top.get_yticklabels()]
    assert top.get_ylabel() == "front"
    assert marks == pytest.approx(np.exp(top.get_yticks()))
    table = report.forecast_table().markup
    assert re.findall(r">(\d{4}-\d\d)</th>", table) == ["1984-10", "1984-11", "1984-12"]
    assert f">{np.exp(report.main_fit.forecast()['mean'].iloc[0]):.1f}<" in table
    report.forecast_figure().draw_without_rendering()

    whole = belts_report(tmp_path, belts, methods=["chen-liu"])
    assert whole.forecast_figure() is None
    assert "lacks law and petrol from 1985-01 to 1985-12. Add rows" in whole.forecast_table().markup


def test_outliers_of_a_growing_spread_are_not_called_events(tmp_path):
    y = np.exp(np.arange(200) / 60 + 0.1 * hs.simulate_arma(200, 0.3)["y"])
    y.to_frame("sales").to_csv(tmp_path / "d.csv", index=False)
    report = SeriesReport(str(tmp_path / "d.csv"), "sales", ["chen-liu"], order="0,1,1", drift=True)
    said = repr(report.finding())
    assert "With log(sales) as the outcome" in said
    assert not re.search("look(s?) like (an )?event|The clearest", said)
    as_asked = map(str, report._further(report.opening.asked))
    assert "none is clearly an event, as the spread changes" in " ".join(as_asked)


def test_a_parameter_file_with_a_series_for_each_group(tmp_path):
    nile = hs.load("nile")
    pd.concat([nile.assign(site="a"), nile.assign(site="b", flow=-nile["flow"])]).to_csv(
        tmp_path / "d.csv"
    )
    keys = 'kind = "series"\nfile = "d.csv"\nformula = "flow"\ntime = "year"\nby = "site"\n'
    (tmp_path / "p.toml").write_text(keys + "order = [0, 0, 0]\ncritical = 4\ndrift = false\n")
    entries = read_parameters(tmp_path / "p.toml", {}).entries
    effects = [
        checked_report("series", e.parameters).main_fit.outliers["effect"].item() for e in entries
    ]
    assert effects == pytest.approx([-247.78, 247.78], abs=0.01)


@pytest.mark.slow
def test_the_study_follows_each_model_s_own_terms():
    report = StudyReport("arma", ["cls", "huber"], replicates=2)
    assert "Over 16 scenarios of 2 replicates, the RMSE of the coefficient of ar1" in repr(
        report.finding()
    )
    assert len(report.figures()) == 3
