"""Check matrices as text, and Matrix Market files."""
