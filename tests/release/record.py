"""Record the signatures, results and pickles of a release, in a folder of its name.

Run ``python tests/release/record.py 0.4.0`` in a git checkout, with the dependencies of
.ci/oldest.txt: newer libraries read the pickles of older ones, but not the reverse.
"""

import io
import json
import pickle
import subprocess
import sys
import tarfile
import tempfile
from importlib import import_module
from pathlib import Path

#: The commit of each release, and the module that holds its calls and models.
RELEASES = {
    "0.1.0": ("9999bf1", "calls"),
    "0.2.0": ("c794c1a", "calls_0_2"),
    "0.3.0": ("5256d2e", "calls_0_3"),
    "0.4.0": ("c1af892", "calls_0_4"),
}
HERE = Path(__file__).resolve().parent


def programs(version):
    return import_module(f"release.{RELEASES[version][1]}")


def unpack_release(version, folder):
    command = ["git", "archive", RELEASES[version][0], "sklearn_mdd"]
    archive = subprocess.check_output(command, cwd=HERE.parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")


def write_table(path, table):
    """Write a dict as JSON, one entry to a line."""
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, default=lambda array: array.tolist())}"
        for key, value in table.items()
    )
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(version):
    from release import calls

    if calls.sklearn_mdd.__version__ != version:
        raise SystemExit(f"{calls.sklearn_mdd.__file__} is not the release.")
    folder, own = HERE / version, programs(version)
    (folder / "pickles").mkdir(parents=True, exist_ok=True)
    signatures = {
        name: calls.signature(function)
        for name, function in calls.public_callables()
        # scikit-learn's own methods are not ours to pin.
        if function.__module__.startswith("sklearn_mdd")
    }
    write_table(folder / "signatures.json", signatures)
    write_table(folder / "results.json", {k: call() for k, call in own.CALLS.items()})

    described = {}
    for name, (model, X, y, params) in own.MODELS.items():
        saved = pickle.dumps(model.fit(X, y, **params), protocol=4)
        (folder / "pickles" / f"{name}.pkl").write_bytes(saved)
        described[name] = calls.describe(model, X)
    write_table(folder / "models.json", described)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as release:
        unpack_release(sys.argv[1], release)
        sys.path[:0] = release, str(HERE.parent)
        record(sys.argv[1])
