"""Tests that need something which a bare machine lacks."""

import os

import pytest


def skip_without(reason):
    """Skip, and say why. In CI, where everything is installed, it is a failure."""
    if os.environ.get("CI"):
        pytest.fail(f"CI must not skip this test: {reason}")
    pytest.skip(reason)
