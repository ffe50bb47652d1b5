"""RotQuat: change how a rotation is stored without changing how it moves."""

__version__ = "1.1.0"
