"""Loss given default models. This package knows no cell, file or host."""

__version__ = "0.1.0"
