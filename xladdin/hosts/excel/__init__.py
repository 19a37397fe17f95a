"""Excel on Windows: a VBA add-in that reaches Python through xlwings' DLL and COM server."""
