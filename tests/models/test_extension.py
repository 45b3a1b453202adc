"""A loss and a fit from outside the package learn, are stored and resume."""

import shutil

import numpy as np
import pytest

from app.jit import Kernel
from app.jit.unrolled import from_each
from app.models import Example, Model
from app.models.fits import FITS
from app.models.losses import for_kernel
from tests.models.data import bits, linear, reloaded, trained
from tests.models.outside import Expectile, Ripples
from tests.models.test_jit import ROOT, python

pytestmark = pytest.mark.usefixtures("interpreted")


def steps(count):
    """A label that jumps where its feature passes 0, which no built-in additive fit can follow."""
    rng = np.random.default_rng(0)
    return [Example({"x": x}, np.sign(x) + 0.1 * rng.normal()) for x in rng.normal(size=count)]


def test_a_new_fit_learns_what_the_others_cannot():
    with_it, without = Model(forest=False, fits=(*FITS, Ripples)), Model(forest=False)
    better, plain = (m.metrics(trained(m, steps(520))).recent_loss for m in (with_it, without))
    assert better < 0.8 * plain


def test_a_new_loss_is_minimised():
    model, rng = Model(Expectile(0.9)), np.random.default_rng(0)
    examples = [Example({"x": x}, 3.0 * x + rng.normal()) for x in rng.normal(size=400)]
    state = trained(model, examples)
    # The 0.9-expectile of a standard normal number is 0.862.
    assert model.predict(state, {"x": 1.0}) == pytest.approx(3.862, abs=0.3)


def test_both_are_stored_and_resume():
    model, examples = Model(Expectile(0.9), fits=(Ripples, *FITS)), linear(count=40)
    half = reloaded(model, trained(model, examples[:20]))
    assert model.dump(half)[1]["leader.fits.ripples.terms.weight"].all()
    assert bits(model, model.learn(half, examples[20:])[0]) == bits(model, trained(model, examples))


def test_a_stored_model_gains_a_fit_without_a_jump():
    old, new, examples = Model(), Model(fits=(Ripples, *FITS)), linear(count=1030)
    stored = trained(old, examples[:1000])
    before = old.learn(stored, examples[1000:])[1]
    after = new.learn(new.load(*old.dump(stored)), examples[1000:])[1]
    assert after[0] == before[0]
    assert after != before
    assert after == pytest.approx(before, abs=0.05)


def test_both_can_be_compiled():
    first_offsets = from_each("first_offset")

    def entry(loss, fits):
        return loss.value(0.0, 2.0), first_offsets(fits, loss)

    kernel = Kernel(entry, cached=False)
    assert kernel(for_kernel(Expectile(0.75)), (Ripples.blank(),)) == (3.0, (0.0,))


def test_a_built_in_loss_with_a_setting_is_one_file_and_its_entry_in_the_schema(tmp_path):
    shutil.copytree(ROOT / "app", tmp_path / "app", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "tests/models/outside.py", tmp_path / "app/models/losses/expectile.py")
    schema = tmp_path / "app/service/models/schemas.py"
    entry = '    share: float | None = None\n    loss: Literal["expectile", '
    schema.write_text(schema.read_text().replace("    loss: Literal[", entry))
    code = """
from app.models import WeightedExample
from app.service.models.engine import ModelEngine
engine = ModelEngine(b'{"loss": "expectile", "share": 0.9, "forest": false}')
examples = [WeightedExample({}, turn * 0.618 % 1) for turn in range(200)]
state = engine.decode(engine.encode(engine.learn(engine.initial(0.0), examples, 0.0)[0]))
print(engine.model.predict(state.model, {}))
"""
    # The 0.9-expectile of a uniform number is 0.75.
    assert float(python(code, tmp_path, NUMBA_DISABLE_JIT="1")) == pytest.approx(0.75, abs=0.05)
