"""What the selector and the set test share: they keep some columns of X."""

from typing import ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._engine.arrays import Array, Matrix
from .._engine.pvalues.combination import CORRECTIONS
from .._independence.base import DESIGN_REQUESTS, describe_input
from .._input.containers import as_array, is_frame
from .._input.parameters import check_alpha, check_choice, check_flag
from .._input.table.labels import check_columns
from .._input.table.passing import pass_columns, suits_selectors
from .._storage.state import StorageMixin


class BaseSelector(SelectorMixin, StorageMixin, BaseEstimator):
    """Base class of the estimators whose ``fit`` sets ``results_`` and ``_support``."""

    __metadata_request__fit: ClassVar = DESIGN_REQUESTS
    #: Whether a frame of numbers stays a frame, where scikit-learn makes it an array.
    _keeps_frames: ClassVar[bool]
    _support: Array
    correction: str | None
    alpha: float
    verbose: bool

    def _check_parameters(self) -> None:
        check_choice("correction", self.correction, CORRECTIONS)
        check_alpha(self.alpha)
        check_flag("verbose", self.verbose)

    def transform(self, X: Matrix) -> Matrix:
        """Keep the selected features.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame, AnnData} of shape \
(n_samples, n_features)
            The features.

        Returns
        -------
        {ndarray, sparse matrix, data frame} of shape (n_samples, n_selected)
            The selected columns. A frame stays a frame, with its dtypes; only
            `MDDFeatureSetTest` turns one that holds just numbers into an array.
        """
        check_is_fitted(self)
        if isinstance(X, list | tuple) or np.ma.isMaskedArray(X):
            X = as_array(X)
        is_usual = suits_selectors(X) and not (self._keeps_frames and is_frame(X))
        if not is_usual or hasattr(self, "_column_labels"):
            check_columns(self, X, reset=False)
        if is_usual:
            return super().transform(X)
        return pass_columns(X, self.get_support(indices=True), self, self._keeps_frames)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self._support.copy()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "results_")

    def __sklearn_tags__(self) -> Tags:
        return describe_input(super().__sklearn_tags__())
