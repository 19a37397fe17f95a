"""Workbooks and CSV files, with no spreadsheet program."""
