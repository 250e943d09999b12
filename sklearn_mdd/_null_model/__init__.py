"""The null model: y and covariates in, residuals and a basis out.

A basis Z is (n, q), with ``Z'w Z = n I`` for the rows' weights w, which are None if all
are 1. Its first column is ones. If the rows are in groups whose means are absorbed, the
other columns are centred within them, and w is constant in each.
"""
