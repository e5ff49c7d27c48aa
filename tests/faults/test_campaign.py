"""Which rounds a campaign plays."""

from tests.faults.campaign import Campaign


def played(campaign, struck):
    """`struck` is how far each round gets that fails, by its seed."""
    ended = []
    while this := campaign.round_after(ended, []):
        this.struck["kill Redis"] = struck.get(this.seed, this.count)
        ended.append(this)
    return [(each.seed, each.database, each.count) for each in ended]


def test_what_a_failed_round_left_is_made_up_with_new_seeds_and_on_its_database():
    assert played(Campaign(7, 160, 40, "mixed"), {7: 5}) == [
        (7, "postgres", 40),
        (8, "sqlite", 40),
        (9, "postgres", 40),
        (10, "sqlite", 40),
        (11, "sqlite", 35),
    ]


def test_rounds_that_strike_nothing_do_not_go_on_for_ever():
    assert played(Campaign(1, 50, 40, "sqlite"), {1: 0, 2: 0}) == [(1, "sqlite", 40), (2, "sqlite", 10)]


def test_rounds_that_are_running_count_in_full():
    campaign = Campaign(1, 50, 40, "mixed")
    second = campaign.round_after([], [first := campaign.round_after([], [])])

    assert (second.seed, second.database, second.count) == (2, "sqlite", 10)
    assert campaign.round_after([], [first, second]) is None
