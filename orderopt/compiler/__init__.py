"""From a problem to a table: the outcome tree, and the estimators that are built on it.

Everything works one layer of the tree at a time, on flat arrays, so nothing recurses.
"""
