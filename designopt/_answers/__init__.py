"""Build a trial from answers, and choose good defaults for whatever they leave open.

Answers are the keywords of `make_trial`, which the command's flags and the page also supply.
"""
