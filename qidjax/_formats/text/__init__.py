"""Codes as text. Each folder reads one family of texts; the files here read the formulas in all of them, and JSON."""
