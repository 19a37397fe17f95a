"""The COM server's start: xlwings' DLL runs this with a class id."""

import sys

from xladdin.hosts.excel.server import serve

serve(sys.argv[1])
