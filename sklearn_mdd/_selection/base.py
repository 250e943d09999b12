"""What the selector and the set test share: they keep some columns of X."""

from typing import ClassVar

from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._engine.arrays import Array, Matrix
from .._engine.pvalues.combination import CORRECTIONS
from .._independence.base import FIT_REQUESTS, describe_input
from .._input.containers import container, is_frame, load
from .._input.parameters import check_alpha, check_choice, check_flag
from .._input.table.labels import check_columns
from .._input.table.passing import pass_columns, restore_columns, suits_selectors
from .._storage.state import StorageMixin


class BaseSelector(SelectorMixin, StorageMixin, BaseEstimator):
    """Base class of the estimators whose ``fit`` sets ``results_`` and ``_support``."""

    __metadata_request__fit: ClassVar = FIT_REQUESTS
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
        given, keeps = container(X), self._keeps_frames
        is_usual = suits_selectors(given) and not (keeps and is_frame(X))
        if not is_usual or hasattr(self, "_column_labels"):
            check_columns(self, given, reset=False)
        if is_usual:
            return super().transform(given.values)
        return pass_columns(given, self.get_support(indices=True), self, keeps)

    def inverse_transform(self, X: Matrix) -> Matrix:
        """Put the selected features back in their places, with zeros between them.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_selected)
            What `transform` gave. It may hold gaps, text or dates.

        Returns
        -------
        {ndarray, sparse matrix} of shape (n_samples, n_features)
            The wider table, which holds objects unless X holds only numbers.
        """
        if sparse.issparse(X := load(X)):
            return super().inverse_transform(X)
        return restore_columns(X, self.get_support())

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self._support.copy()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "results_")

    def __sklearn_tags__(self) -> Tags:
        return describe_input(super().__sklearn_tags__())
