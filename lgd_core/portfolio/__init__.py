"""The loss distribution of a credit portfolio, its backtest and its estimation from bond prices (Engel 2008)."""
