"""The loss and the labels that a target gives."""

import pytest

from app.tables import TableError


@pytest.fixture
def target(read):
    def target(cells, **options):
        lines = [f"{index};{cell}" for index, cell in enumerate(cells.split("|"))]
        table, rows = read("\n".join(["x;y", *lines]), **options)
        return table.target.loss, table.target.positive, [row.label for row in rows]

    return target


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        ("1|2,5|NA|3", {}, ("squared", None, [1, 2.5, 3])),
        ("7|7", {}, ("squared", None, [7, 7])),
        ("0|1.0|1", {}, ("logistic", "1", [0, 1, 1])),
        ("-1|1", {}, ("logistic", "1", [0, 1])),
        ("10|9", {}, ("logistic", "10", [1, 0])),
        ("10|9", {"loss": "squared"}, ("squared", None, [10, 9])),
        ("Yes|NO|yes||None", {}, ("logistic", "yes", [1, 0, 1])),
        ("false|TRUE", {}, ("logistic", "true", [0, 1])),
        ("1|0|1|0|1|no", {}, ("logistic", "1", [1, 0, 1, 0, 1, 0])),
        ("no|no", {}, ("logistic", "yes", [0, 0])),
        ("yes|no", {"positive": "No"}, ("logistic", "no", [0, 1])),
        ("yes|no", {"loss": "squared"}, ("squared", "yes", [1, 0])),
        ("spam|ham", {}, ("logistic", "spam", [1, 0])),
        ("fraud|not fraud", {}, ("logistic", "fraud", [1, 0])),
        ("paid|unpaid", {}, ("logistic", "paid", [1, 0])),
        ("none|some", {}, ("logistic", "some", [0, 1])),
        ("F|N", {"positive": "f"}, ("logistic", "f", [1, 0])),
        ("a|b|c", {"positive": "b"}, ("logistic", "b", [0, 1, 0])),
        ("Cat|dog|CAT|NA|eel", {}, ("multiclass", None, ["Cat", "dog", "Cat", "eel"])),
        ("yes|no|maybe", {}, ("multiclass", None, ["yes", "no", "maybe"])),
        ("1|2.0|-3|2", {"loss": "multiclass"}, ("multiclass", None, [1, 2, -3, 2])),
        ("1|2|3", {"positive": "3.0"}, ("logistic", "3", [0, 0, 1])),
        ("1|2|3|>20", {}, ("squared", None, [1, 2, 3, 20])),
        ("<=50K|>50K", {}, ("logistic", ">50k", [0, 1])),
        ("0|>0", {}, ("logistic", ">0", [0, 1])),
        ("1|2|3|4|tbd", {"number": ["y"]}, ("squared", None, [1, 2, 3, 4])),
    ],
)
def test_the_target_gives_the_loss_and_the_labels(target, cells, options, expected):
    assert target(cells, **options) == expected


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ("yes|no|yse", {}, "'yse' on line 4.*--positive"),
        ("1|2|3|4|tbd", {}, "'tbd' on line 6.*--number 'y'"),
        ("1|2|tbd", {}, "'tbd' on line 4"),
        ("1|2|3", {"loss": "logistic"}, "logistic loss needs two values"),
        ("|".join(f"c{chr(256 + 2 * n)}" for n in range(150)), {}, "too many classes"),
        ("a|b|c", {"loss": "multiclass", "positive": "a"}, "--positive does not go with"),
        ("a|a", {}, "only 'a' on line 2"),
        ("a|b", {"positive": "c"}, "--positive 'c' is not a value of 'y'; choose among 'a', 'b'"),
    ],
)
def test_an_unusable_target_is_refused(target, cells, options, message):
    with pytest.raises(TableError, match=message):
        target(cells, **options)
