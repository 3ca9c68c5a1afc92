"""Search for the layout of a trial that has the lowest loss and obeys the rules.

A *layout* is an array that gives the entry (treatment) on each plot. Its *loss* is the number that
the search minimises: usually A, the mean variance of the comparisons. docs/engine.md explains the
method. `kernels/__init__.py` defines the symbols and terms that all these files use.

To follow an ordinary search, read these files in order:

1. `search.py` defines what every search must provide, and `choice.py` picks one for a trial.
2. `task.py`, `problem.py` and `constraints.py` hold the trial in the form of arrays.
3. `restarts.py` runs independent restarts on threads. `effort.py` gives each a budget of work.
4. `swap_search.py` is one restart. It makes *runs*, each from a new starting layout.
5. `methods.py` steers one run by exchange, tabu search or simulated annealing.
6. `walker.py` makes one *round* of a run. It takes some plots (`windows.py`), gets their matrices
   (`state.py`), packs them (`window_buffer.py`), and calls the compiled `kernels/walk.py`.
7. `randomise.py` randomises the best layout without changing its loss.

The other files serve special needs:

- Random layouts that obey the rules: `start.py`, `unit_start.py`, `connecting.py`, `scattering.py`
  and `rule_arrays.py`.
- Starts from known designs: `built_starts.py`, `symmetric.py` and `fitting_in.py`.
- Large partially replicated (p-rep) trials: `approximation.py`.
- Deciding how long to search: `payoff.py`.
- A weight on plain means: `plain_state.py`.
- Whole plots and strips: `unit_search.py` and `swaps.py`.
- The criteria E and MV, and a user's function: `exact_search.py`, `exact_aim.py` and `guides.py`.
- Quantitative factors: `level_search.py`.
- Scoring every possible layout: `complete_search.py`.
- Compiling the kernels sooner on the first run: `first_run.py`.
"""
