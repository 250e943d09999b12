"""A slice of the audit of levels, which docs/benchmarks/audit.py runs in full."""

import audit
import numpy as np
import pytest
from cases import RUNS, assert_level
from null_studies import (
    KNOWN_BATCHED_FAULTS,
    KNOWN_FAULTS,
    KNOWN_WEIGHTED_FAULTS,
    sample_studies,
    sample_weighted_studies,
)

pytestmark = pytest.mark.slow

FAULTS = KNOWN_FAULTS + KNOWN_BATCHED_FAULTS + KNOWN_WEIGHTED_FAULTS
SCREENS = [case for case in FAULTS if case[1] != "gate"]


@pytest.mark.parametrize(("study", "user"), SCREENS, ids=str)
def test_a_known_fault_has_not_come_back(study, user):
    # Each gave a discovery in about a fifth of the runs or more, which few runs show.
    assert not audit.is_faulty(user, audit.run(study, user, 150, "slice"))


@pytest.mark.parametrize("user", ["selector", "default sets", "gate"])
def test_the_level_over_a_sample_of_studies(user):
    studies = [s for s in sample_studies(200) if s.n_units <= 20][:50]
    runs = [audit.run(study, user, RUNS // len(studies), "slice") for study in studies]
    assert_level(audit.unexcused(np.hstack(runs)))


def test_the_level_over_a_sample_of_weighted_studies():
    studies = [s for s in sample_weighted_studies(200) if s.n_features == 10][:40]
    runs = [audit.run(s, "selector", RUNS // len(studies), "slice") for s in studies]
    assert_level(audit.unexcused(np.hstack(runs)))
