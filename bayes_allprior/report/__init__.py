"""Files for people to read: the HTML report, the workbook and CSV tables."""

from bayes_allprior.report.page import write_report
from bayes_allprior.report.workbook import write_workbook

__all__ = ["write_report", "write_workbook"]
