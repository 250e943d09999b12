"""How y changes along each feature, in y's own units (docs/method.md, "Profiles").

These regressions only describe. No p-value depends on them.
"""

from .levels import Levels
from .numbers import profile_numbers
from .regression import Profile, Regression

__all__ = ["Levels", "Profile", "Regression", "profile_numbers"]
