"""A waiting decision as bytes. A site has a million at once, so format 3 names no field.

    "untuned" | 3 | how many actions are ranked: 2 bytes | float64s | JSON

The floats are the time, the deadline, the place and the reward; the evaluation's two weights, two
limits and four predictions; and each ranked action's probability and expected reward. NaN stands
for one that is absent. The JSON lists the id, the features, the actions or the name under which
they are shared, the baseline and the ranked actions. It ends with an object of those
fields that only some decisions have.
"""

import struct
from collections.abc import Mapping
from math import isnan, nan
from typing import Any

import orjson

from app.state.documents import Document
from app.state.formats import Format
from app.state.packing import Unreadable

_HEAD = b"untuned\x03"
_FIXED = 12
_RARE, _RARE_IN_RECORD = ("era", "slots", "slot_ids"), ("features", "forced")
_EARLIER = Format("waiting decision", (dict,), first=2)


class WaitingDecision:
    def pack(self, document: Mapping[str, Any]) -> bytes:
        record, ranking = document["record"], document["ranking"]
        reward, baseline = document["reward"], record["baseline"]
        numbers = [document["time"], document["deadline"], document["place"]]
        numbers += nan if reward is None else reward, nan if baseline is None else baseline
        numbers += (
            nan if record["uniform"] is None else record["uniform"],
            *(record.get("limits") or (nan, nan)),
        )
        numbers += record.get("predictions") or (nan,) * 4
        numbers += [number for ranked in ranking for number in ranked[1:]]
        texts = document["id"], document["features"], document["actions"], record["against"]
        rare = {name: record[name] for name in _RARE_IN_RECORD if record.get(name)}
        rare |= {name: document[name] for name in _RARE if document.get(name)}
        json = orjson.dumps([*texts, [ranked[0] for ranked in ranking], rare])
        return _HEAD + struct.pack(f"<H{len(numbers)}d", len(ranking), *numbers) + json

    def unpack(self, blob: bytes) -> Document:
        if not blob.startswith(_HEAD):
            return _EARLIER.unpack(blob)
        try:
            start = len(_HEAD) + 2
            count = _FIXED + 2 * struct.unpack_from("<H", blob, len(_HEAD))[0]
            numbers = list(struct.unpack_from(f"<{count}d", blob, start))
            id, features, actions, against, names, rare = orjson.loads(blob[start + 8 * count :])
        except (struct.error, ValueError):
            raise Unreadable("the waiting decision is damaged") from None
        time, deadline, place, reward, baseline, uniform = numbers[:6]
        record = {"baseline": None if isnan(baseline) else baseline, "against": against}
        record["uniform"] = None if isnan(uniform) else uniform
        for name, part in (("limits", numbers[6:8]), ("predictions", numbers[8:_FIXED])):
            if not isnan(part[0]):
                record[name] = part
        record |= {name: rare.pop(name) for name in _RARE_IN_RECORD if name in rare}
        ranked = zip(names, numbers[_FIXED::2], numbers[_FIXED + 1 :: 2], strict=True)
        return {
            "id": id,
            "time": time,
            "deadline": deadline,
            "features": features,
            "actions": actions,
            "ranking": list(map(list, ranked)),
            "record": record,
            "place": int(place),
            "reward": None if isnan(reward) else reward,
            **rare,
        }
