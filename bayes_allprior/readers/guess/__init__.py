"""The guesser, which says what each table holds and why, as a layout. It reads no portfolio.

`core` takes each table through `counts`, `roles`, `naming`, `rows`, `periods` and `columns`.
"""
