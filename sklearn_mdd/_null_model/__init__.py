"""The null model: y and covariates in, residuals and a basis out.

A basis Z is (n, q), with ``Z'Z = n I``. It spans the intercept, unless the rows are
in groups whose means are absorbed.
"""
