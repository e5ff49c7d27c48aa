"""Both databases take the same values, so that nothing which an exchange or a user says can fail to be stored."""

import pytest

from cfedesk.infra.models import Alert, Delivery
from orders.models import User

pytestmark = [pytest.mark.postgres, pytest.mark.django_db]

ODD, STORED = "a\0b\ud800c \\u0000 é😀", "a\ufffdb\ufffdc \\u0000 é😀"


def test_nul_and_half_a_character_are_stored_as_a_mark_and_found_again_however_written():
    Alert.objects.create(subject=ODD)
    Alert.objects.bulk_create([Alert(subject=ODD), Alert(subject=ODD)])
    assert Alert.objects.filter(subject=ODD, subject__in=[ODD], subject__contains="\0").update(text=ODD) == 3
    assert list(Alert.objects.values_list("subject", "text")) == [(STORED, STORED)] * 3


def test_so_are_they_within_json():
    User.objects.create(username="a", recovery_digests={ODD: [ODD, (ODD, 1, None)]})
    assert User.objects.get().recovery_digests == {STORED: [STORED, [STORED, 1, None]]}


def test_text_past_its_fields_length_and_a_number_past_32_bits_are_kept_whole():
    alert = Alert.objects.create(subject="x" * 500)
    Delivery.objects.bulk_create(Delivery(alert=alert, is_recovery=each, attempts=2**40) for each in (True, False))
    assert Delivery.objects.filter(attempts=2**40, alert__subject="x" * 500).count() == 2
