"""The rules: pure functions over NumPy arrays, with no Spark.

Each market's own rules are in a folder of its own: `mhhs` for Great Britain (Elexon), `esbn` for
Ireland (ESB Networks) and `malaysia`. Its `__init__.py` lists them by clause. `engine` runs them.

A citation with a § is a clause of the published text. A label such as C3, R5, M7, E4, S2 or Y1 is
one of *our* numbered rules in docs/rules*.md, where each point that the text leaves open is decided
and its reason given. So M7 is our seventh rule for Great Britain, and has nothing to do with
Method 7.
"""
