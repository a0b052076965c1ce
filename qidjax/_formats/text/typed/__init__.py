"""Codes as people type them: definitions of codewords, sets of words, and stabiliser generators."""
