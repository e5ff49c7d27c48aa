import pytest

from orders.models import User
from tests.support.desk import PASSWORD


@pytest.fixture
def trader(db, real_redis):
    return User.objects.create_user("trader", password=PASSWORD, role="trader")
