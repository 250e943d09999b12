"""Warn of what puts a verdict in doubt, once it is known."""

from collections.abc import Callable, Sequence

import numpy as np

from .._engine.arrays import Array, Floats, Indices, Matrix, dense
from .._engine.design import Design, Noise, Response, make_response
from .._engine.each_feature import Scan, scan_features
from .._engine.features import ColumnSets, Source
from .._input.data import Data
from .._messages import warn
from .._null_model.model import NullModel
from .class_codes import warn_of_class_codes
from .neighbours import has_trend, is_sorted, neighbours_are_alike, share_only_a_trend
from .predictions import warn_of_own_predictions
from .reading import warn_of_missing_codes
from .repeats import count_copies, response_key
from .spread import warn_of_uneven_spread
from .totals import warn_of_totals
from .untested import warn_of_untested
from .weights import warn_of_informative_weights, warn_of_many_weighted_terms

#: A surface takes nearly all of a sum that is confounding, and little of a real one.
MOST_TAKEN = 0.8
#: For a test of the sum alone, class codes are judged by this many features.
MOST_SUMMED = 2_000
#: A shared trend is judged by this many rows at most, and this many leading features.
TREND_ROWS, MOST_LEADING = 10_000, 10


def warn_of_doubts(
    data: Data,
    null: NullModel,
    scan: Scan,
    found: Sequence[Indices],
    pvalue: float,
    retest: Callable[[Data, Indices], Floats],
) -> None:
    """Issue the warnings that need the `scan` of X, or depend on what was `found`.

    These are the significant sets of features: all of X, or single ones, or any. The
    `pvalue` is the smallest of theirs, corrected for their number. For `retest`, see
    `warn_of_class_codes`.
    """
    _warn_of_codes(data, scan)
    is_missed = scan.span[: data.table.shape[1]] > 0
    if found:
        is_missed[np.concatenate(found)] = False
        _warn_of_dependent_rows(data, null.response, scan)
        warn_of_tied_quantile(null)
        _warn_of_confounding(null, scan.features, found)
        warn_of_own_predictions(data)
        warn_of_many_weighted_terms(null.designs[0])
        warn_of_uneven_spread(data, null.response, pvalue)
        warn_of_totals(X := data.table.sample()[0], null.response)
        warn_of_informative_weights(X, null.response, pvalue)
    else:
        warn_of_untested(data.table)
    if len(missed := np.flatnonzero(is_missed)):
        # The sum alone finds only what many features share, and some of them show it.
        most = MOST_SUMMED if scan.log_pvalues is None else None
        warn_of_class_codes(data, missed[:most], retest)


def warn_of_faulty_data(data: Data, null: NullModel, scan: Scan) -> None:
    """Issue the warnings that would hold for any effect that these data might show."""
    _warn_of_codes(data, scan)
    _warn_of_dependent_rows(data, null.response, scan)


def _warn_of_codes(data: Data, scan: Scan) -> None:
    if scan.cells:
        warn_of_missing_codes(data, np.concatenate([c.bounds for c in scan.cells]))


def _warn_of_dependent_rows(data: Data, response: Response, scan: Scan) -> None:
    """Warn if rows are copies, follow their neighbours, or else share a trend.

    A user who has named clusters knows already. The `scan` says which features lead.
    """
    if "clusters" in data.study.used:
        return
    table, rows = data.table, data.study.rows
    residuals = response.by_row(table.shape[0]).take(rows, axis=1)
    values, features = table.sample()
    doubt = "The test takes rows to be independent, so this result may be false."
    if copies := count_copies(values, residuals, rows):
        warn(
            f"{copies} of {len(rows)} rows repeat another row exactly, in X and y, as "
            f"after oversampling or a join. {doubt} Drop the repeats, test before "
            "oversampling, or pass clusters, with one label for a row and its copies."
        )
    elif neighbours_are_alike(values, residuals, rows):
        warn(
            "Neighbouring rows are alike in both X and y, as in a time series or in "
            f"repeated measurements. {doubt} Pass clusters, with a label for each "
            "subject; or for a time series, use MDDGrangerTest."
        )
    elif _rests_on_a_trend(data, values, features, residuals, scan):
        warn(
            "X and y share a trend down the rows, and nothing else seems to link them. "
            f"{doubt} For a time series, use MDDGrangerTest. If the rows are sorted by "
            "something else, such as a batch or a dose, pass that as covariates."
        )


def _rests_on_a_trend(
    data: Data, X: Matrix, features: Indices, residuals: Floats, scan: Scan
) -> bool:
    """Tell whether the leading `features`, X's first columns, share only y's trend.

    Sorting by y or by a feature gives trends too, but then the dependence is real.
    """
    rows, n_cells = data.study.rows, len(data.study.cells)
    step = len(rows) // TREND_ROWS + 1
    rows, residuals = rows[::step], residuals[:, ::step]
    y = residuals[0] if len(residuals) == 1 else response_key(residuals)
    if not has_trend(y):
        return False

    def block(columns: Indices) -> Array:
        return dense(X[np.ix_(rows, columns)])

    sizes = scan.terms() if scan.log_pvalues is None else -scan.log_pvalues
    leading = np.argsort(-sizes[features])[:MOST_LEADING]
    columns = block(leading)
    is_dated = "date" in data.table.kinds or any(
        index.dtype.kind == "M" or hasattr(index, "freqstr")
        for index in data.indexes.values()
    )
    categories = np.flatnonzero(np.isin(features, list(data.table.levels)))
    ys = [output.values[rows] for output in data.outputs]
    keys = np.column_stack([*ys, columns, block(categories[:100])])
    is_explained = not is_dated and is_sorted(keys, n_cells).any()
    return not is_explained and share_only_a_trend(columns, y)


def warn_of_tied_quantile(null: NullModel) -> None:
    """Say what a discovery means, if many rows share the value of a tested quantile."""
    if null.is_tied:
        warn(
            "y has many ties at the tested quantile. What was found is a change in the "
            "shares of y below and above that value, and the quantile itself may not "
            "move. plot_dependence shows whether it does. To ask a plainer question, "
            "test the mean or the classes of y with MDDIndependenceTest."
        )


def _warn_of_confounding(
    null: NullModel, features: Source, found: Sequence[Indices]
) -> None:
    """Warn if the surface took nearly all the sum of one of the sets `found`."""
    if null.around_surface is None:
        return
    # The residuals are free of the covariates, so these need not be projected again.
    (design,) = null.designs
    bare = Design.plain(design.rows)
    if design.is_clustered or design.is_weighted:
        bare = Design.of(design.rows, None, design.units, None, design.sample_weights())
    sets = ColumnSets.of(*found)
    columns, sums = features.with_marks(sets.union()), []
    size = np.abs(null.around_surface[0]).max()
    for e in null.around_surface:
        response = make_response([bare], [e / size], [Noise()])
        each = scan_features(features, response, columns=columns).divergences(response)
        sums.append(sets.reduce(np.add, each[sets.columns]))
    before, after = sums
    if np.any((before > 0) & (after < (1 - MOST_TAKEN) * before)):
        warn(
            f"A result is significant, but over {MOST_TAKEN:.0%} of its dependence "
            "went once the covariates could act on y together. The rest may be "
            "confounding too, from a shape too sharp for a smooth surface. Add any "
            "known threshold or product of covariates as a covariate of its own."
        )
