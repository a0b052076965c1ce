"""Encoders and decoders as checked OpenQASM 2 circuits. A code without structure to use needs the `qiskit` extra."""

from ._circuits.api import Circuit, decoder, encoder

__all__ = ["Circuit", "decoder", "encoder"]
