"""The kernels, with closed-form derivatives."""
