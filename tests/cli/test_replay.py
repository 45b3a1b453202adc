"""`untuned replay`, from the command line to the printed result."""

import io
import json
import os
import random
import socket
import subprocess
import sys
import uuid

import httpx
import pytest

from app.cli import main, replay_live, replay_progress
from app.cli.replay_report import Config
from app.errors import Fatal
from app.models import Example, Model
from app.tables import Row

ROWS = 1200  # more than one batch


def make_homes():
    rng = random.Random(0)
    for _ in range(ROWS):
        area, city = round(rng.uniform(20, 200), 1), rng.choice(["Köln", "Zürich"])
        price = round(3 * area + 100 * (city == "Zürich") + rng.gauss(0, 10), 2)
        yield area, city, price, "yes" if price + rng.gauss(0, 50) < 350 else "no"


HOMES = list(make_homes())
TEXT = "area,city,price,sold\n" + "".join(",".join(map(str, home)) + "\n" for home in HOMES)
PRICE = ("--target", "price", "--drop", "sold")
SOLD = ("--target", "sold", "--drop", "price")


@pytest.fixture
def replay(tmp_path, capsys, monkeypatch):
    """Run the command on a file, and return its exit status, output and errors."""
    monkeypatch.delenv("UNTUNED_API_KEY", raising=False)

    def replay(*flags, content=TEXT, encoding="utf-8"):
        path = tmp_path / "homes.csv"
        path.write_text(content, encoding)
        return main(["replay", str(path), *flags]), *capsys.readouterr()

    return replay


@pytest.fixture
def result(replay):
    def result(*flags, **file):
        status, output, errors = replay(*flags, "--json", **file)
        assert status == 0, errors
        return json.loads(output)

    return result


@pytest.fixture
def live(service):
    """The flags that name a new model of the running service."""
    return "--url", service.url, "--model", f"homes-{uuid.uuid4().hex}"


def test_the_result_is_that_of_the_model_on_the_same_examples(result):
    model = Model(loss="squared")
    examples = [Example({"area": area, "city": city}, price) for area, city, price, _ in HOMES]
    state, _ = model.learn(model.init(), examples)
    found = result(*PRICE)
    assert (found["rows"], found["loss"]) == (ROWS, "squared")
    assert found["mean_loss"] == model.metrics(state).mean_loss
    assert found["mean_loss"] < found["baseline_loss"] / 10
    assert found["effects"][0]["feature"] == "area"
    assert found["effects"][0]["effect"] == pytest.approx(3, rel=0.05)


def test_a_yes_or_no_target_gets_logistic_loss(result):
    yes, no = result(*SOLD), result(*SOLD, "--positive", "no")
    assert (yes["loss"], yes["positive"], no["positive"]) == ("logistic", "yes", "no")
    assert yes["mean_loss"] < yes["baseline_loss"] / 2
    assert yes["effects"][0]["effect"] < 0 < no["effects"][0]["effect"]


@pytest.mark.parametrize(
    ("flags", "quantile"), [(["--quantile", "0.9"], 0.9), (["--loss", "quantile"], 0.5)]
)
def test_a_quantile_can_be_asked_for(result, flags, quantile):
    found = result(*PRICE, *flags)
    assert (found["loss"], found["quantile"]) == ("quantile", quantile)
    assert found["mean_loss"] < found["baseline_loss"] / 2


def test_a_spreadsheets_copy_prints_the_same_object(result):
    rows = [";".join(reversed(line.split(","))).replace(".", ",") for line in TEXT.splitlines()]
    copy = "\r\n".join(["Homes;;;", ";;;", rows[0].title(), *rows[1:], ";;;"])
    assert result(*PRICE, content=copy, encoding="cp1252") == result(*PRICE)


def test_the_report_shows_losses_effects_and_columns(replay, result):
    content = TEXT + "about 50,Köln,150,yes\n60,Köln,170,\n"
    status, output, errors = replay(*SOLD, content=content)
    found = result(*SOLD, content=content)
    report = " ".join(output.split())
    assert (status, found["rows"], found["skipped_rows"]) == (0, ROWS + 1, 1)
    assert "Predicted whether sold is 'yes' in 1,201 rows, with logistic loss." in report
    assert f"overall {found['mean_loss']:.4g} {found['baseline_loss']:.4g}" in report
    assert f"area {found['effects'][0]['effect']:+.4g}" in report
    assert "number area category city left out: --drop price" in report
    assert "'about 50' on line 1202" in errors
    assert "skipped 1 with no target" in errors


@pytest.mark.parametrize("content", ["y\n5\n", "y\n0\n0\n", "x,y\n1,1e100\n2,-1e100\n3,0\n"])
def test_a_degenerate_file_still_gets_a_report(replay, content):
    status, output, _ = replay("--target", "y", content=content)
    assert status == 0
    assert "overall" in output


def test_a_pipe_is_read_even_in_an_ascii_locale():
    process = subprocess.run(
        [sys.executable, "-m", "app", "replay", "-", *PRICE],
        input=TEXT.encode("utf-16"),
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
        check=True,
    )
    assert b"in 1,200 rows" in process.stdout
    assert rb"city = Z\xfcrich" in process.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--target", "prize"], "did you mean 'price'?"),
        ([*PRICE, "--loss", "squared", "--quantile", "0.9"], "leave one out"),
        ([*PRICE, "--model", "homes"], "--url and --model go together"),
        ([*PRICE, "--model", "homes", "--url", "nowhere"], "is not an address"),
    ],
)
def test_a_failure_is_one_line(replay, flags, message):
    status, output, errors = replay(*flags)
    assert (status, output, errors.count("\n")) == (1, "", 1)
    assert errors.startswith("untuned: ")
    assert message in errors


@pytest.mark.parametrize("flags", [["--quantile", "90"], ["--delimiter", ";;"]])
def test_a_bad_value_of_a_flag_is_a_usage_error(replay, flags):
    with pytest.raises(SystemExit, match="2"):
        replay(*PRICE, *flags)


def test_progress_is_redrawn_on_a_terminal(monkeypatch):
    monkeypatch.setattr(replay_progress, "TERMINAL_SECONDS", 0)
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    with replay_progress.Progress(terminal) as progress:
        assert len(list(progress.track([Row(1, {}, 0.0)] * 200, 200))) == 200
    assert "\rlearning: 100 of 200 rows (50%)\r" in terminal.getvalue()
    assert terminal.getvalue().endswith(" \rread 200 rows\n")


def test_a_live_model_learns_what_a_local_one_does(result, live):
    assert result(*SOLD, *live) == result(*SOLD)


def test_an_existing_model_keeps_its_configuration_and_its_past(replay, result, live):
    result(*PRICE, *live, "--quantile", "0.9")
    again = result(*PRICE, *live)
    assert (again["quantile"], again["rows"], again["count"]) == (0.9, ROWS, 2 * ROWS)
    status, _, errors = replay(*PRICE, *live, "--loss", "squared")
    assert status == 1
    assert "exists with quantile loss at 0.9" in errors


def test_a_bad_file_creates_no_model(replay, service, live):
    assert replay(*PRICE, *live, content=TEXT + "1,2,3,4,5\n")[0] == 1
    assert httpx.get(f"{service.url}/v1/models/{live[-1]}").status_code == 404


def test_a_batch_whose_reply_is_lost_is_learned_once(result, live, monkeypatch):
    send = httpx.HTTPTransport.handle_request
    keys = []

    def lose_every_other_reply(transport, request):
        response = send(transport, request)
        if request.method == "POST":
            keys.append(request.headers["Idempotency-Key"])
            if len(keys) % 2:
                response.close()
                raise httpx.ReadError("connection lost")
        return response

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", lose_every_other_reply)
    assert result(*PRICE, *live) == result(*PRICE)
    assert keys[0] == keys[1] != keys[2] == keys[3]


def test_a_service_that_is_not_running_is_named(replay):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unheard.getsockname()[1]}"
        status, _, errors = replay(*PRICE, "--url", f"http://{address}", "--model", "homes")
    assert status == 1
    assert f"no answer from {address}" in errors


def test_the_key_comes_from_the_flag_or_the_environment(replay, monkeypatch):
    seen = []

    def refuse(transport, request):
        seen.append(request.headers["Authorization"])
        return httpx.Response(401)

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", refuse)
    monkeypatch.setenv("UNTUNED_API_KEY", "from-variable")
    flags = [*PRICE, "--url", "http://untuned.invalid", "--model", "homes"]
    assert "give a valid key with --api-key" in replay(*flags)[2]
    replay(*flags, "--api-key", "from-flag")
    assert seen == ["Bearer from-variable", "Bearer from-flag"]


def test_a_busy_service_is_waited_for_and_a_refusal_says_how_far_it_got(monkeypatch):
    replies = iter(
        [
            httpx.Response(201, json={"config": {"loss": "squared"}}),
            httpx.Response(429, headers={"Retry-After": "3"}),
            httpx.Response(200, json={"round": 1001}),
            httpx.Response(422, json={"code": "invalid", "detail": "x changed its type"}),
        ]
    )
    pauses = []
    monkeypatch.setattr(replay_live.time, "sleep", pauses.append)
    transport = httpx.MockTransport(lambda request: next(replies))
    client = httpx.Client(base_url="http://untuned.invalid", transport=transport)
    rows = (Row(line, {"x": 1.0}, 0.0) for line in range(2, 1502))
    with pytest.raises(Fatal, match=r"lines 1002 to 1501: .*x changed its type.*learned: 1,000"):
        replay_live.LiveModel(client, "homes").learn(Config("squared", None), rows)
    assert pauses == [3]


@pytest.mark.parametrize("width", [1, 200])
def test_batches_stay_within_the_limits_and_lose_no_row(width):
    features = {f"feature {index}": "ü" * 10 for index in range(width)}
    examples = ((line, {"features": features, "label": line}) for line in range(1100))
    batches = list(replay_live.batches(examples))
    sent = [json.loads(body)["examples"] for _, body in batches]
    assert max(len(body) for _, body in batches) <= replay_live.BATCH_BYTES
    assert max(map(len, sent)) <= replay_live.BATCH_ROWS
    assert [example["label"] for batch in sent for example in batch] == list(range(1100))


def test_a_target_with_several_texts_is_multiclass_here_and_live(replay, result, live):
    bands = ["Cheap", "Fair", "Dear"]
    rows = [f"{area},{bands[(price > 300) + (price > 500)]}" for area, _, price, _ in HOMES[:300]]
    file = {"content": "\n".join(["area,band", *rows])}
    found = result("--target", "band", **file)
    assert found["loss"] == "multiclass" and found["accuracy"] > 0.75
    assert {each["label"] for each in found["classes"]} == set(bands)
    assert result("--target", "band", *live, **file) == found
    assert "area, for Dear" in replay("--target", "band", **file)[1]
