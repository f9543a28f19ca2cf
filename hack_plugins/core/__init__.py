"""The method on arrays, which both adapters share. Start reading at `plan.py`.

Every suggestion passes through `space`, `history`, `gp`, `experts`, `acquisition` and `search`.
The features are `curves` with `pruning`, `transfer`, `long_study`, `tables` and `analysis`.

Nothing here is public: users import from `hack_plugins` and its adapters.
"""
