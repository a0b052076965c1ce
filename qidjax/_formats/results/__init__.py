"""The results that commands store."""
