"""This package accounts for every column of a survey table, for `init` and for `check`.

`structure` finds what each column depends on. `audit` applies it to a finished study.
`study.draft_study` sketches a new one, by calling in turn the modules that each decide one matter.
"""
