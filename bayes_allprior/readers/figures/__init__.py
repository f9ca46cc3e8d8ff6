"""Labelled figures to cumulative triangles, checked against each other."""
