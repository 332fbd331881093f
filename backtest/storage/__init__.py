"""A result's tables: their schema, and how they are saved and loaded."""
