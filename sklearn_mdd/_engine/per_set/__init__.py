"""Sums over the matrices of sets of columns, from blocks of pairs of rows."""
