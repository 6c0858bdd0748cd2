"""A slice of the campaign of injuries, and proof that it can fail."""

import numpy as np
import pytest

from gf3tape.findings import Findings
from gf3tape.model.table import Table
from tests import campaign

TRIALS = 150
# The most trials of a slice that may have each fault. docs/reference/damage.md has the rates.
CAPS = {"withheld": 5, "renumbered": 5, "excused": 5}


@pytest.mark.parametrize("with_habits", [False, True], ids=["standard", "with habits"])
def test_a_slice_of_the_campaign(with_habits):
    outcomes = [campaign.trial(seed, with_habits) for seed in range(TRIALS)]
    counts = campaign.tally(outcomes)
    for fault in (*campaign.FAULTS, "excused"):
        seeds = [n for n, outcome in enumerate(outcomes) if fault in outcome.faults]
        assert counts[fault] <= CAPS.get(fault, 0), (fault, seeds)


def faults_of_first_trials():
    return {fault for seed in range(4) for fault in campaign.trial(seed).faults}


@pytest.mark.parametrize("name", ["DRYT7XXA", "TEMP7XXD", "latitude", "longitude", "time"])
@pytest.mark.parametrize("fault", ["withheld", "wrong value"])
def test_the_campaign_sees_a_column_that_is_missing_or_wrong(name, fault, monkeypatch):
    read = Table.__getitem__

    def spoil(table, column):
        values = read(table, column)
        if column != name:
            return values
        step = np.timedelta64(1, "us") if column == "time" else 1
        return values + step if fault == "wrong value" else np.full_like(values, None)

    monkeypatch.setattr(Table, "__getitem__", spoil)
    assert fault in faults_of_first_trials()


def test_the_campaign_sees_findings_that_are_suppressed(monkeypatch):
    assert not faults_of_first_trials()
    monkeypatch.setattr(Findings, "add_many", lambda *_: None)
    assert "unreported" in faults_of_first_trials()
