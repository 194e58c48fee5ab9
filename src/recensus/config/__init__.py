"""Pydantic models of the settings and study files. Unknown keys are errors."""
