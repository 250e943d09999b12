"""The one path of every fit: read, model the null, scan, and weigh the evidence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._diagnostics.doubts import warn_of_doubts
from .._diagnostics.reading import warn_of_misreading
from .._diagnostics.settings import warn_of_lopsided_features
from .._diagnostics.untested import warn_of_long_follow_up, warn_of_nothing_to_test
from .._diagnostics.weights import warn_of_uneven_weights, warn_of_unguarded_weights
from .._engine.arrays import Floats, Indices, lazy
from .._engine.driver import make_problem
from .._engine.each_set import Batch, Problem
from .._engine.evidence import Evidence
from .._engine.features import ColumnSets, Features, Source, Strips, make_features
from .._engine.parts.joining import SetResults, run_test
from .._input.data import Data, read_data
from .._input.study.design import StudyArguments
from .._input.study.weights import WeightsError
from .._input.table.reader import Table, read_table
from .._input.table.stores import Stored
from .._messages import muted
from .._null_model.model import NullModel, fit_null_model
from .._null_model.terms import NoRoomError
from .procedure import Procedure

#: In cells of fewer rows, the default method is too cautious to judge permutations.
FEW_ROWS = 12
#: So many leading features are taken to carry a discovery about all of X.
N_SUSPECTS = 10


@dataclass(frozen=True)
class Fit:
    """A procedure on some data. Its steps follow each other down this class.

    A step runs when it is first asked for, so an estimator pays for what it uses. It
    keeps only plain results, never the fit.

    By default all of X is tested as one set. If `members` are given, only those
    features are scanned. They are then tested in `sets`, which are keyed by their
    titles and together hold the features that are `tested`; or else one by one.
    """

    procedure: Procedure
    data: Data
    members: Indices | None = None
    sets: Mapping[str, Indices] = field(default_factory=dict)
    tested: Indices | None = None

    @classmethod
    def read(
        cls,
        procedure: Procedure,
        X: Any,
        y: Any,
        study: StudyArguments,
        members: Indices | None = None,
        sets: Mapping[str, Indices] | None = None,
        tested: Indices | None = None,
    ) -> "Fit":
        """Step 1: read the input, and refuse what the procedure cannot do with it."""
        check, verbose = partial(procedure.check, sets=sets), procedure.verbose
        data = read_data(
            X, y, study, procedure.target, members, check=check, verbose=verbose
        )
        warn_of_misreading(data)
        return cls(procedure, data, members, sets or {}, tested)

    def one_by_one(self) -> "Fit":
        """Return the fit that tests each feature alone."""
        return replace(self, members=self.everything)

    def on_rows(self, rows: Indices) -> "Fit":
        """Return the same fit of fewer `rows` of X, which is not copied."""
        return replace(self, data=replace(self.data, study=self.data.study.take(rows)))

    @property
    def everything(self) -> Indices:
        return np.arange(self.data.table.shape[1])

    @lazy
    def null(self) -> NullModel:
        """Step 2: fit y to the design."""
        tested = self.members if self.tested is None else self.tested
        is_ranked = self.procedure.scale == "rank"
        return fit_null_model(self.data, self.procedure.n_threads, tested, is_ranked)

    @lazy
    def population(self) -> NullModel:
        """The same with any weights that the test could do without, for describing."""
        data = self.data
        if data.weights is None or data.study.weights is not None:
            return self.null
        weighted = replace(data, study=data.study.weighted(data.weights))
        try:
            return replace(self, data=weighted).quietly("null").null
        except (NoRoomError, WeightsError):  # as for matched cases and controls
            return self.null

    @lazy
    def features(self) -> Source:
        """Step 3: put X on its scale, for the engine."""
        return self._source(self._scale)

    @lazy
    def unranked(self) -> Source:
        """X with the values that the user knows, for describing what was found."""
        return self._source(None) if self._scale == "rank" else self.features

    @lazy
    def problem(self) -> Problem:
        """Step 4: scan X in each view, for all that is known feature by feature."""
        table, response = self.data.table, self.null.response
        settings = replace(self.procedure.settings, is_scaled=self._scale is not None)
        n_threads = self.procedure.n_threads
        problem = make_problem(
            self.features, response, settings, n_threads, self.members, self.tested
        )
        warn_of_uneven_weights(response)
        varies = problem.scan.varies()
        if response.cells and not varies[problem.tested].any():
            warn_of_nothing_to_test(self.data)
        sums = {"X": self.everything} if self.members is None else self.sets
        if sums and not settings.is_scaled and settings.alternative != "sparse":
            warn_of_lopsided_features(problem.scan, sums, table)
        return problem

    @lazy
    def evidence(self) -> Evidence:
        """Step 5, for features: join the parts into each one's p-value and effect."""
        return Evidence.of(self.problem)

    @lazy
    def whole(self) -> Batch:
        """All of X as a single set, which keeps the sums that its parts ask for."""
        sets = ColumnSets.of(self.everything)
        return Batch(self.problem, sets, self.procedure.n_threads)

    @lazy
    def result(self) -> SetResults:
        """Step 5, for all of X: join the parts into one statistic and p-value."""
        return run_test(self.whole)

    def warn_of_doubts(self, found: Sequence[Indices], pvalue: float) -> None:
        """Step 6: doubt the sets of features that were `found`, at best at `pvalue`."""
        warn_of_doubts(self.data, self.null, self.problem.scan, found, pvalue, _retest)
        settings = self.procedure.settings
        if found:
            warn_of_unguarded_weights(self.null.designs[0], settings.method)
            if self.null.warn_of_unfitted_batches:
                self.null.warn_of_unfitted_batches(self._suspects(found), pvalue)
        else:
            is_adaptive = settings.alternative == "adaptive"
            warn_of_long_follow_up(self.data, self.null.response, is_adaptive)

    def second_opinion(self) -> "Fit | None":
        """Return the same fit by the default method, if that can check this one's."""
        method = self.procedure.settings.method
        is_small = max(design.n for design in self.null.designs) < FEW_ROWS
        if method == "moments" or (method == "permutation" and is_small):
            return None
        procedure = self.procedure.with_settings(method="moments", algorithm="auto")
        other = replace(self, procedure=procedure)
        # The steps before the scan do not depend on the method.
        vars(other).update(null=self.null, features=self.features)
        return other.quietly("problem")

    def quietly(self, step: str) -> "Fit":
        """Run up to a `step` without warnings, which would speak of data of our own."""
        with muted():
            getattr(self, step)
        return self

    def _suspects(self, found: Sequence[Indices]) -> Indices:
        """Return the features of the sets `found`; of all X, only the leading ones."""
        if self.members is None:
            return np.argsort(-self.evidence.importances)[:N_SUSPECTS]
        return np.concatenate(found)

    def _source(self, scale: str | None) -> Source:
        table = self.data.table
        prepare = partial(
            _make_features,
            scale=scale,
            rows=self.data.study.rows,
            designs=self.null.designs,
            n_threads=self.procedure.n_threads,
        )
        if not isinstance(table.values, Stored):
            return prepare(table)
        return Strips(table.values, table.gaps, table.n_stored, (read_table, prepare))

    @lazy
    def _scale(self) -> str | None:
        if self.procedure.scale != "auto":
            return self.procedure.scale
        return None if self.data.table.has_only_numbers(self.tested) else "std"


def _make_features(table: Table, **options: Any) -> Features:
    return make_features(table.values, table.classes, table.gaps, **options)


def _retest(data: Data, features: Indices) -> Floats:
    fit = Fit(Procedure(data.target), data, features).quietly("evidence")
    return 10.0 ** -fit.evidence.importances[features]
