"""Frozen copies of each release, by its commit: its examples, snippets, names and flags.

They stand for the programs that users have written, so never edit them to make a test pass.
`test_examples.py` and `test_release.py` use them.
"""

collect_ignore_glob = ["*/examples"]  # collecting doctests would run the scripts
