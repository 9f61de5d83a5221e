"""The Bayesian network and the risk that follows from it. No geometry.

"Chen 2024" and "the thesis" are the TORAS thesis (National Taiwan University), whose equation and table numbers are
cited here. Where a formula is not the thesis's, its docstring says so.
"""
