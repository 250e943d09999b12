"""The mathematics: arrays in, small frozen dataclasses out, no scikit-learn.

The notation is that of docs/method.md. Within a cell of n rows, ``A`` is the
centred distance matrix of X, ``B`` the centred half squared distance matrix of
the response, and ``M = A * B`` elementwise. Start reading at `driver`.
"""
