"""Model formulas are read as text and evaluated by a fixed list of operations, never as code."""
