import pytest

from halfseen.report.kinds import checked_report, report_type


@pytest.fixture
def report(tmp_path, monkeypatch):
    """A report on a table, which is written to d.csv in the working folder. It has no ranking."""
    monkeypatch.chdir(tmp_path)

    def made(data, formula, kind="regression", **options):
        data.to_csv("d.csv", index=False)
        if "replicates" in report_type(kind).parameters():
            options = {"replicates": 0, **options}
        return checked_report(kind, {"file": "d.csv", "formula": formula, **options})

    return made
