import json

import pytest

from orders.access.preferences import Preferences, preferences_of
from orders.models import SavedPreferences, User


@pytest.fixture
def user(db, client):
    made = User.objects.create(username="trader")
    client.force_login(made)
    return made


def save(client, **changes):
    return client.post("/preferences", {"changes": json.dumps(changes)})


def test_a_save_changes_only_what_it_names_and_only_for_that_user(client, user):
    save(client, sizes=["1,000", 2], tabs={"first": "depth"})
    save(client, sound=True, tabs={"blotters": "fills"})
    assert preferences_of(user) == Preferences(
        sizes=[1000, 2], sound=True, tabs={"first": "depth", "blotters": "fills"}
    )
    assert preferences_of(User.objects.create(username="other")) == Preferences()


@pytest.mark.parametrize(
    "changes",
    ["", "{", "[1]", "null", "[" * 5000, '{"colour": 1}', '{"sizes": []}', '{"sound": true, "tabs": {"ninth": "x"}}'],
    ids=lambda changes: changes[:20],
)
def test_a_bad_save_is_refused_whole(client, user, changes):
    assert "Not saved" in client.post("/preferences", {"changes": changes}).text
    assert preferences_of(user) == Preferences()


def test_a_stored_key_that_is_no_longer_valid_falls_back_and_the_rest_are_kept(user):
    SavedPreferences.objects.create(user=user, document={"theme": "green", "retired": 1, "confirm_above": 7})
    assert preferences_of(user) == Preferences(confirm_above=7)
