"""Running `untuned replay` on some text."""

import json
from typing import NamedTuple

from app.cli import main


class Done(NamedTuple):
    status: int
    output: str
    errors: str

    @property
    def json(self):
        assert self.status == 0, self.errors
        return json.loads(self.output)


def run_on(path, capsys, content, *flags):
    path.write_text(content, "utf-8")
    return Done(main(["replay", str(path), *flags]), *capsys.readouterr())
