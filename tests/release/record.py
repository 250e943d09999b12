"""Record the signatures, results and pickles of version 0.1.0 beside this script.

Run ``python tests/release/record.py`` in a git checkout, with the dependencies of
.ci/oldest.txt: newer libraries read the pickles of older ones, but not the reverse.
"""

import io
import json
import pickle
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

COMMIT = "9999bf1"
HERE = Path(__file__).resolve().parent


def unpack_release(folder):
    command = ["git", "archive", COMMIT, "sklearn_mdd"]
    archive = subprocess.check_output(command, cwd=HERE.parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")


def write_table(name, table):
    """Write a dict as JSON, one entry to a line."""
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, default=lambda array: array.tolist())}"
        for key, value in table.items()
    )
    (HERE / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record():
    import calls

    if calls.sklearn_mdd.__version__ != "0.1.0":
        raise SystemExit(f"{calls.sklearn_mdd.__file__} is not the release.")
    signatures = {
        name: calls.signature(function)
        for name, function in calls.public_callables()
        # scikit-learn's own methods are not ours to pin.
        if function.__module__.startswith("sklearn_mdd")
    }
    write_table("signatures.json", signatures)
    write_table("results.json", {name: call() for name, call in calls.CALLS.items()})

    (HERE / "pickles").mkdir(exist_ok=True)
    described = {}
    for name, (model, X, y, params) in calls.MODELS.items():
        model.fit(X, y, **params)
        (HERE / "pickles" / f"{name}.pkl").write_bytes(pickle.dumps(model, protocol=4))
        described[name] = calls.describe(model, X)
    write_table("models.json", described)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as release:
        unpack_release(release)
        sys.path.insert(0, release)
        record()
