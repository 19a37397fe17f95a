"""The names that the add-in, its server and its installer must agree on."""

from xladdin.hosts.launch import ISOLATED

XLWINGS_VERSION = "0.37.18"
FILE_NAME = "lgd-excel.xlam"
SERVER_MODULE = "xladdin.hosts.excel.server"
SERVER_ARGUMENTS = f"{' '.join(ISOLATED)} -m xladdin.hosts.excel $(CLSID)"
"""The DLL puts a new class id in place of $(CLSID). No shell sees this line, so & and % in a path do no harm."""
USER_STARTED_CLSID = "{7d1c5f0e-3b52-4c8e-9a64-1f6d2e80b7a3}"
REGISTRY_KEY = r"Software\VB and VBA Program Settings\lgd-excel"
"""Where VBA's GetSetting reads, under HKEY_CURRENT_USER."""
