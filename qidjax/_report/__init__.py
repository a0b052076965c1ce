"""What a paper would say of a code. Each fact is computed within a budget, or left out with the reason."""
