"""The programs that hold the cells: Excel, LibreOffice Calc, and plain files."""
