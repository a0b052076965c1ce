"""Encoders and decoders as gates: what the circuit must do, the ways to build it, and the check."""
