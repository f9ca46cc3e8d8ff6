"""The reader that follows a layout, and guesses nothing of what a block holds.

`matching` pairs the layout with the source. `rows` and `cells` list every amount, and `assembly`
runs the checks in `figures` and builds the portfolio.
"""
