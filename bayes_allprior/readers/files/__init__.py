"""Bytes to grids: text, workbooks, PDF pages and frames."""
