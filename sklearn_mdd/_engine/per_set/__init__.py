"""Sums over the matrices of sets of columns, from blocks of their entries."""
