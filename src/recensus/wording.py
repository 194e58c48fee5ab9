"""A mark for functions that only put things into words."""


def wording[F](function: F) -> F:
    """Mark a function whose text is shown but never stored, such as a model's equations.

    Editing its body remakes the reports and refits nothing; see `pipeline/source_code.py`.
    """
    return function
