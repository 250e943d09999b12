"""What a test raises or warns of, in a pipeline, when it has found nothing."""

from .._storage.names import PublicClass


class NoSignalError(ValueError, metaclass=PublicClass):
    """Raised by ``transform`` when the fitted test found no dependence.

    Only tests with ``on_no_signal="raise"`` raise it. The message gives the
    p-value and the level.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDIndependenceTest, NoSignalError
    >>> X, y = load_diabetes(return_X_y=True)
    >>> sex = X[:, [1]]
    >>> try:
    ...     MDDIndependenceTest(on_no_signal="raise").fit_transform(sex, y)
    ... except NoSignalError:
    ...     print("stopped")
    stopped
    """


class NoSignalWarning(UserWarning, metaclass=PublicClass):
    """Issued by ``transform`` when the fitted test found no dependence.

    Examples
    --------
    >>> import warnings
    >>> from sklearn_mdd import NoSignalWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", NoSignalWarning)
    """
