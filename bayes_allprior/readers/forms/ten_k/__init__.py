"""The development tables of a US annual report (ASC 944-40-50), as a page, a PDF or pasted text."""
