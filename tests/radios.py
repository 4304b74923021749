"""What the tests of radios share."""

import os

import pytest

from hw.radio import stack

_PROBLEMS = stack.installed().problems
needs_libiio = pytest.mark.skipif(
    bool(_PROBLEMS) and not os.environ.get("CI"), reason=". ".join(_PROBLEMS)
)
