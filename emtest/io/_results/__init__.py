"""From a table's named columns to z-scores. The p-values give the sizes, and others the signs.

`read` takes the steps: `naming` the columns, `choose`, `convert` as `scan` reads, and `check`.
"""
