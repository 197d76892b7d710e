"""`de.surrogate`: differential evolution on models, for when every evaluation counts."""

from detoolkit_standard.schemes.surrogate.scheme import DeSurrogate, modelled_evaluations

__all__ = ["DeSurrogate", "modelled_evaluations"]
