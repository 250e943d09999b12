"""The null model: y and covariates in, residuals and a basis out.

A basis Z is (n, q), with ``Z'Z = n I``. Its first column is ones. If the rows are in
groups whose means are absorbed, the other columns are centred within them.
"""
