"""Existence proofs, upper bounds and the table of codes. Only `checker` has to be right for a proof to hold."""
