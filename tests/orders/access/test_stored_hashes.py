"""Hashes that an earlier release stored must still match, wherever the code that makes them lives."""

from django.utils.crypto import salted_hmac

from orders.access.login_throttle import forgive_guesses_at
from orders.models import User, WrongGuess


def test_a_stored_session_stays_signed_in():
    stored = salted_hmac("orders.access.models", "hashed  False", algorithm="sha256").hexdigest()
    assert User(password="hashed").get_session_auth_hash() == stored


def test_a_stored_wrong_guess_is_still_found_by_name(db):
    stored = salted_hmac("orders.access.throttling", b"alice", algorithm="sha256").hexdigest()
    WrongGuess.objects.create(name=stored, address="127.0.0.1")
    forgive_guesses_at("alice")
    assert not WrongGuess.objects.exists()
