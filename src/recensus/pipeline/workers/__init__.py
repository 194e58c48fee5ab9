"""Carrying out jobs, in processes that outlive them so that imports and compiling are shared."""
