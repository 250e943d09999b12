"""Which features, or which sets of them: scores, and selectors."""
