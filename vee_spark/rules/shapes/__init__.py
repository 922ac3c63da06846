"""Load shapes: the typical energy of each period of a date, for a category of meters (SDS §4).

| module | holds | rule |
|---|---|---|
| `categories` | a category's off-peak window | M9 |
| `published` | the shapes and totals that were delivered | M10 step 1, M11 |
| `derived` | the means of measured values | M10 steps 2, 3 and 5 |
| `steps` | the order in which those are tried, and on which dates | M10 steps 1 to 6 |
| `totals` | a shape's daily and seven-day totals | M11 |
| `shape_book` | all that a store holds, put together | |
| `shapes` | the outcome, as the methods read it | |

Step 7 of M10, equal weights, belongs to the methods that are bound to an advance.
"""
