"""LibreOffice Calc: an extension that passes every call to a Python process of ours."""
