"""Model formulas: read as text, evaluated by a fixed list of operations, never executed."""
