"""Amplitudes as programs print them."""
