"""Grids to labelled figures: headings, periods and amounts."""
