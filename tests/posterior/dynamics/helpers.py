"""Moved."""

from tests.posterior.helpers import *  # noqa: F403
