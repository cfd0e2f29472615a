"""The HTML report.

`gathering` runs the analyses, `sections` turn what they found into `content`, and the templates lay that out.
"""

from dftvg.reporting.writing import Report, report

__all__ = ["Report", "report"]
