"""A tenant as it is stored, and the keys that open it."""

import hashlib
import hmac
import re
import secrets
from typing import NamedTuple

from app.service.commit.codec import Codec
from app.service.fields import NAME_PATTERN
from app.service.tenants.schemas import Limits
from app.state.formats import ACCOUNT

# A key carries its tenant's name, so that it can be checked without an index of keys.
_KEY = re.compile(f"ut_({NAME_PATTERN[1:-1]})_[0-9a-f]{{64}}".encode())


class Account(NamedTuple):
    created_at: float
    limits: Limits
    key_hash: str | None  # None once revoked
    old_key_hash: str | None = None
    old_key_ends: float = 0.0

    def accepts(self, key: bytes, now: float) -> bool:
        valid = [self.key_hash, self.old_key_hash if now < self.old_key_ends else None]
        return any(hmac.compare_digest(hash_key(key), each) for each in valid if each)


class AccountCodec(Codec[Account]):
    format = ACCOUNT

    def encode(self, account: Account) -> bytes:
        return ACCOUNT.pack(account._asdict() | {"limits": account.limits.model_dump()})

    def decode(self, blob: bytes) -> Account:
        fields = ACCOUNT.unpack(blob)
        return Account(limits=Limits(**fields.pop("limits")), **fields)


def new_key(name: str) -> str:
    return f"ut_{name}_{secrets.token_hex(32)}"


def hash_key(key: bytes) -> str:
    """A plain hash will do: a key has 256 random bits, so it cannot be guessed."""
    return hashlib.sha256(key).hexdigest()


def owner(key: bytes) -> str | None:
    parts = _KEY.fullmatch(key)
    return parts[1].decode() if parts else None
