"""A review of a forecast, gathered once and written as HTML or as a workbook."""
