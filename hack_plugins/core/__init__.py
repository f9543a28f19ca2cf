"""The method on arrays, in NumPy and SciPy. It knows nothing of Optuna or Ax.

Nothing here is public: users import from `hack_plugins` and its adapters.
"""
