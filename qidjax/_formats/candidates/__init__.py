"""Streams of many codes, for a batch."""
