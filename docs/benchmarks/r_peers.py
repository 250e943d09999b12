"""R's SKAT and limma, on the very data of adaptive.py and few_units.py.

This script is optional. It needs Rscript on the path, with the package that each
section is named after. conda-forge has r-skat, and Debian has r-bioc-limma.
"""

import shutil
import subprocess
import sys
from tempfile import NamedTemporaryFile

import few_units
import numpy as np
from common import print_table, run_sections, simulate
from real_tables import wide_problems, wide_tables
from sklearn.preprocessing import scale

#: Reads each data set as its shape, y and X, and prints a line of p-values.
PROGRAM = """
suppressMessages(library({package}))
data <- file("{path}", "rb")
while (length(shape <- readBin(data, "double", 2))) {{
    y <- readBin(data, "double", shape[1])
    X <- matrix(readBin(data, "double", prod(shape)), shape[1], byrow = TRUE)
    cat({call}, "\\n")
}}
"""
CALLS = {
    "SKAT": 'SKAT(X, SKAT_Null_Model(y ~ 1), "linear", is_check_genotype = FALSE)'
    "$p.value",
    "limma": "eBayes(lmFit(t(X), cbind(1, y)))$p.value[, 2]",
}


def in_r(package, data):
    """Return the package's p-values for each X and y."""
    with NamedTemporaryFile() as file:
        for X, y in data:
            file.write(np.r_[X.shape, y, X.ravel()].astype(float).tobytes())
        file.flush()
        program = PROGRAM.format(package=package, path=file.name, call=CALLS[package])
        output = subprocess.check_output(["Rscript", "-e", program], text=True)
    return [np.array(line.split(), float) for line in output.splitlines()]


def skat_row(name, table):
    """Return the rejections for y and for its shuffle. SKAT gets standardised X."""
    data = ((scale(X), y) for X, *ys in wide_problems(name, table) for y in ys)
    return np.reshape(in_r("SKAT", data), (-1, 2)).T <= 0.05


def skat():
    tables = wide_tables()
    found, fooled = np.moveaxis(simulate(skat_row, tables.items(), "SKAT"), 1, 0)
    rows = [
        (name, f"{own.mean():.0%}") for name, own in zip(tables, found, strict=True)
    ]
    rows += [("all of these", f"{found.mean():.1%}")]
    rows += [("y shuffled", f"{fooled.mean():.1%}")]
    print_table(["ridge learns", "SKAT, linear kernel"], rows)


def limma_pvalues(data):
    return in_r("limma", data)


def limma():
    few_units.print_discoveries({"limma": limma_pvalues})


if __name__ == "__main__":
    if not shutil.which("Rscript"):
        sys.exit("This script needs Rscript on the path.")
    run_sections([skat, limma])
