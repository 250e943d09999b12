"""The records of all releases, and the programs that made them."""

import json
import pickle
import warnings
from pathlib import Path

from sklearn.exceptions import InconsistentVersionWarning

from .record import RELEASES, programs

RECORDS = Path(__file__).parent


def read(kind):
    """Return one kind of record of every release, keyed by "version/name"."""
    return {
        f"{version}/{name}": value
        for version in RELEASES
        for name, value in json.loads((RECORDS / version / kind).read_text()).items()
    }


def gather(kind):
    return {
        f"{version}/{name}": value
        for version in RELEASES
        for name, value in getattr(programs(version), kind).items()
    }


#: CORRECTED has the results that the changelog says have moved. The name of a pickled
#: model stands there for a new fit of that model.
SIGNATURES, RESULTS, DESCRIBED, CORRECTED = (
    read(f"{kind}.json") for kind in ("signatures", "results", "models", "corrected")
)
CALLS, MODELS = gather("CALLS"), gather("MODELS")


def saved(name):
    version, _, stem = name.partition("/")
    return (RECORDS / version / "pickles" / f"{stem}.pkl").read_bytes()


def load(name):
    with warnings.catch_warnings():
        # The pickles come from the oldest scikit-learn that is supported.
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        return pickle.loads(saved(name))
