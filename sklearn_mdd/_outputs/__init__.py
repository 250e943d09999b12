"""The kinds of y: one class for each, behind the interface of `base.Output`."""
