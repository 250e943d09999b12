"""What a fitted estimator stores, and how the pickles of older versions are read.

A pickle holds plain data (builtins, NumPy arrays, other estimators) and a format
number, and names public paths only. Private code is therefore free to move.
"""
