from tests.support import flips


def test_each_equivalent_flip_names_a_comparison_that_is_in_the_rules():
    assert sorted(flips.equivalent().keys() - set(flips.comparisons())) == []
