"""The one reader of features: raw JSON values in, named terms out. No I/O.

>>> Reader().read({"km": 4.2, "zone": "north", "user": {"tags": ["new"]}})
{'km': 4.2, ('zone', 'north'): 1.0, ('user.tags', 'tag', 'new'): 1.0}
>>> describe(("user.tags", "tag", "new"))
Meaning(feature='user.tags', kind='tag', detail='new')
"""

from app.features.cautions import Caution, cautions
from app.features.limits import MAX_DEPTH, MAX_NAME, MAX_TEXT, MAX_VALUES
from app.features.reader import TYPES, Features, Reader, Value
from app.features.survey import Survey
from app.features.terms import Meaning, Term, describe, feature_of, from_strings, to_strings
from app.features.vocabulary import Vocabulary

__all__ = [
    "MAX_DEPTH",
    "MAX_NAME",
    "MAX_TEXT",
    "MAX_VALUES",
    "TYPES",
    "Caution",
    "Features",
    "Meaning",
    "Reader",
    "Survey",
    "Term",
    "Value",
    "Vocabulary",
    "cautions",
    "describe",
    "feature_of",
    "from_strings",
    "to_strings",
]
