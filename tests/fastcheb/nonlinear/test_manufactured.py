import pytest

from tests.manufactured import verdict


@pytest.mark.parametrize("seed", [*range(36), 80, 159])
def test_each_estimate_covers_its_error(seed):
    found = verdict(seed)
    assert found.outcome == "right", found
    assert found.estimate <= 1e-9


@pytest.mark.parametrize("seed", [843, 953, 1390, 1573, 3755, 4115, 6412, 8049, 9200])
def test_units_or_stiffness_that_defeat_a_plain_start(seed):
    assert verdict(seed).outcome == "right"


def test_a_third_derivative_stays_continuous_between_very_narrow_panels():
    found = verdict(1339)
    assert found.outcome == "right", found
    assert found.estimate <= 1e-9


def test_the_rounding_of_conditions_does_not_cancel_in_the_estimate_of_a_parameter():
    found = verdict(16643)
    assert found.outcome == "right", found
