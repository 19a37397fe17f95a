"""Cells and files as people keep them, turned into typed tables."""
