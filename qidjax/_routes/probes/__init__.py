"""Routes that contract the Kraus legs of a chain with vectors, and so never list its operators."""
