"""The queries that sample and estimate. Every engine runs these same ones.

Builders return DuckDB's SQL, with users' text quoted by sqlglot, and three functions of our own
that `dialects.render` spells out for each engine: FAIL, HEX_TO_INT and TYPE_NAME.
"""
