"""Codes as arrays."""
