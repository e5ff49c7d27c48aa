"""On the PYTHONPATH of the desks that tests start, since a real password hash takes half a second on purpose.

A test that unsets PYTHONPATH has the real one, as those of the demo and of installing do.
"""

from django.conf import global_settings

global_settings.PASSWORD_HASHERS.insert(0, "django.contrib.auth.hashers.MD5PasswordHasher")
