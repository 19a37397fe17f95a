"""The code that runs inside LibreOffice, in its own Python. It may import only the standard library and UNO."""
