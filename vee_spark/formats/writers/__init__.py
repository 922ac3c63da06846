"""Files out, as pure functions on Arrow. Each format has a function that makes its `Writer`.

- The formats: `csv`, `wide`, `mm343`, `if021`, `if041`, and `load_shapes` for IF-022 and IF-023.
- What they share: `writer`, `days`, `text`, and `dip` for the envelope of Elexon's messages.
"""
