"""The `celery` command for the desk's application, with no look into the current folder for modules."""

import sys
import warnings

import django
from celery.exceptions import SecurityWarning

from desk.celery import app

if __name__ == "__main__":
    # Its warning about running as root names a --uid option that the desk command does not have.
    warnings.simplefilter("ignore", SecurityWarning)
    django.setup()
    app.start(sys.argv[1:])
