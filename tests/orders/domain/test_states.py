from orders.domain.states import TRANSITIONS, State, Trigger, next_state


def test_every_state_is_in_the_table_and_has_a_documented_status():
    assert set(TRANSITIONS) == set(State)
    statuses = {"pending", "working", "filled", "cancelled", "expired", "denied", "rejected", "unknown"}
    assert {state.status for state in State} == statuses


def test_nothing_leads_back_to_the_queue_so_no_order_is_sent_twice():
    assert State.QUEUED not in {after for row in TRANSITIONS.values() for after in row.values()}
    assert [state for state in State if next_state(state, Trigger.SEND)] == [State.QUEUED]


def test_a_fill_after_a_cancel_counts_and_does_not_reopen_the_order():
    assert next_state(State.CANCELLED, Trigger.PART_FILL) is State.CANCELLED
    assert next_state(State.CANCELLED, Trigger.FILL) is State.FILLED
