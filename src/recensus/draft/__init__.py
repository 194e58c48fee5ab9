"""Draft a study file from a survey table. What the evidence does not settle becomes a question.

`study.draft_study` is the way in. It makes a `Reading` of the table by calling, in turn, the
modules that each decide one matter: `source`, `joins`, `rows`, `times`, `layout`, `species`,
`places`, `values`, `marks`, `steps`, `gaps` and `attributes`. `text` writes the result.
"""
