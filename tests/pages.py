"""What the top of a result's page says."""

from wavesim.report.presenter import page_for


def green(result):
    """The labels of the verdicts that are shown as good."""
    return [verdict.label for verdict in page_for(result).verdicts if verdict.ok]


def said(result):
    """All verdicts, as one text."""
    return " ".join(f"{verdict.label} {verdict.detail}" for verdict in page_for(result).verdicts)
