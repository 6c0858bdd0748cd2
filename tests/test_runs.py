import numpy as np
import pytest

from gf3tape.runs import Runs, distinct_rows, groups, true_spans


def test_rows_know_their_run_and_their_place_in_it():
    runs = Runs([2, 0, 3])
    assert (runs.starts.tolist(), runs.ends.tolist(), runs.total) == ([0, 2, 2], [2, 2, 5], 5)
    assert runs.owners.tolist() == runs.owner_of(range(5)).tolist() == [0, 0, 2, 2, 2]
    assert runs.places.tolist() == [0, 1, 0, 1, 2]


def test_an_empty_run_takes_no_value_from_its_neighbour():
    runs, values = Runs([0, 2, 0, 3, 0]), np.array([4.0, 1, 7, 5, 6])
    assert runs.reduce(np.add, values).tolist() == [0, 5, 0, 18, 0]
    assert runs.reduce(np.fmin, values, empty=-1).tolist() == [-1, 1, -1, 5, -1]
    with pytest.raises(ValueError, match="empty"):
        runs.reduce(np.fmin, values)


@pytest.mark.parametrize(("keys", "sizes"), [([], []), ([3], [1]), ([3, 3, 1, 3], [2, 1, 1])])
def test_runs_of_equal_keys(keys, sizes):
    assert Runs.of_equal(np.array(keys)).sizes.tolist() == sizes


def test_rows_before_the_first_opening_are_a_run():
    assert Runs.opened_by(np.array([False, False, True, False])).sizes.tolist() == [2, 2]


def test_groups_rise_by_key_and_keep_the_order_of_their_rows():
    assert [rows.tolist() for rows in groups(np.array([7, 2, 7, 2, 5]))] == [[1, 3], [4], [0, 2]]
    assert groups(np.array([], int)) == []


def test_true_spans_may_touch_either_end():
    assert true_spans(np.array([1, 1, 0, 0, 1], bool)).tolist() == [[0, 2], [4, 5]]


def test_distinct_rows_are_found_again_by_their_numbers():
    firsts, which = distinct_rows(np.array([[2, 1], [1, 1], [2, 1]]))
    assert (firsts.tolist(), which.tolist()) == ([1, 0], [1, 0, 1])


def test_a_range_of_rows_cuts_the_runs_at_its_ends_and_passes_over_empty_ones():
    which, parts = Runs([2, 3, 0, 4, 1]).between(3, 7)
    assert (which.tolist(), parts.sizes.tolist()) == ([1, 3], [2, 2])
