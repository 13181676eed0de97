"""The warnings that emtest gives."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep


class EmtestWarning(UserWarning):
    """Base of every warning from emtest."""


class SmallSampleWarning(EmtestWarning):
    """The sample is smaller than any for which the paper checked the limiting distribution."""


class ConvergenceWarning(EmtestWarning):
    """A solver did not converge, or could not reach its accuracy."""


class DataWarning(EmtestWarning):
    """Some input values needed special treatment."""


class ModelWarning(EmtestWarning):
    """The fitted model does not support the interpretation asked of it."""


def warn(message: str, category: type[EmtestWarning]) -> None:
    """Warn, and blame the first caller outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
