"""The names that `qidjax.load` knows, and the families with their parameters."""

from ._catalog import names
from ._catalog.run_moments import run_moments
from ._codes.constructions import markers, matsumoto_hagiwara, product
from ._codes.families import aydin_alekseyev_barg, gnu, hagiwara_nakayama, ouyang_polynomial

__all__ = [
    "aydin_alekseyev_barg",
    "gnu",
    "hagiwara_nakayama",
    "markers",
    "matsumoto_hagiwara",
    "names",
    "ouyang_polynomial",
    "product",
    "run_moments",
]
