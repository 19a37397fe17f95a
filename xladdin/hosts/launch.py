"""How a host starts our Python."""

ISOLATED = ("-E", "-P")
"""No environment variable and no working folder, such as an opened workbook's, can add to the import path."""
