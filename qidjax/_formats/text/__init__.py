"""Codes as text: JSON, tables, and what people type and paste."""
