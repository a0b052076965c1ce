"""From what a reader found to a code: exact numbers, terms and flat vectors."""
