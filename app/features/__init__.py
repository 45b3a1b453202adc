"""From raw JSON values to named terms, and from those to rows of numbers. No I/O.

>>> Reader().read({"km": 4.2, "zone": "north", "user": {"tags": ["new"]}})
{'km': 4.2, ('zone', 'north'): 1.0, ('user.tags', 'tag', 'new'): 1.0}
>>> describe(("user.tags", "tag", "new"))
Meaning(feature='user.tags', kind='tag', detail='new')
"""

from app.features.cautions import Caution, cautions
from app.features.encoder import Encoder
from app.features.limits import MAX_DEPTH, MAX_NAME, MAX_TEXT, MAX_VALUES
from app.features.profiler import Profiler
from app.features.reader import TYPES, Features, Reader, Value
from app.features.terms import Meaning, Term, describe, feature_of, from_strings, to_strings
from app.features.vocabulary import Vocabulary

__all__ = [
    "MAX_DEPTH",
    "MAX_NAME",
    "MAX_TEXT",
    "MAX_VALUES",
    "TYPES",
    "Caution",
    "Encoder",
    "Features",
    "Meaning",
    "Profiler",
    "Reader",
    "Term",
    "Value",
    "Vocabulary",
    "cautions",
    "describe",
    "feature_of",
    "from_strings",
    "to_strings",
]
