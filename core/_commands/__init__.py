"""The batch commands. Each public module here has `register(commands)`, which adds its parsers.

A parser sets `run`, a function of the parsed arguments that prints its result or raises InputError.
"""
