import contextlib
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading

import httpx
import numpy as np
import pytest

from app.store.embedded import embedded
from app.store.embedded.directory import answers, held, socket_path
from harness.processes import ROOT, free_port, processes, wait_for
from harness.redis_servers import Redis
from harness.service import Service
from tests.support import concurrently, feed, feed_all, iterate_after, new, ok, tool


def failure(*flags):
    """The one line with which `serve` refuses to start."""
    command = [sys.executable, "-m", "app", "serve", "--port", "0", *map(str, flags)]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, timeout=60)
    assert result.returncode == 1
    [line] = result.stderr.splitlines()
    return line


def test_start_up_failures_are_one_line(service, tmp_path):
    assert f"port {service.port} is already in use" in failure("--port", service.port)
    assert "is locked" in failure("--data-dir", service.data_dir)
    assert "--workers" in failure("--workers", "none")
    (tmp_path / "file").touch()
    assert "data directory" in failure("--data-dir", tmp_path / "file")
    line = failure("--redis-url", f"redis://:secret@127.0.0.1:{free_port()}")
    assert "cannot reach Redis" in line
    assert "secret" not in line


def test_a_public_address_needs_a_key():
    assert "UNTUNED_ADMIN_KEY" in failure("--host", "0.0.0.0")


def test_a_password_and_tls(start, stack, tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "cert.pem", free_port()
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=x -addext subjectAltName=IP:127.0.0.1"
    command = [tool("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    tls = {"tls_port": port, "tls_cert_file": certificate, "tls_key_file": key}
    stack.enter_context(
        Redis(tmp_path, tool("redis-server"), requirepass="s3", tls_auth_clients="no", **tls)
    )
    url = f"rediss://:s3@127.0.0.1:{port}?ssl_ca_certs={certificate}"
    http = start(redis_url=url).http()
    assert ok(feed(http, new(http, "stream", dimension=1), [1]))["round"] == 2
    assert "refused the login" in failure("--redis-url", url.replace(":s3@", ":no@"))
    assert "certificate" in failure("--redis-url", url.partition("?")[0])


def test_a_redis_that_can_lose_state_gets_warnings(start, stack, tmp_path):
    server = stack.enter_context(Redis(tmp_path, appendonly="no", maxmemory_policy="allkeys-lru"))
    log = start(redis_url=server.url).log.read_text()
    assert "maxmemory-policy is allkeys-lru" in log
    assert "persistence is off" in log


def test_a_clean_stop_and_a_restart_resume_bit_for_bit(tmp_path):
    service = Service(tmp_path / ("a long path " * 10))  # too long for a unix socket
    gradients = np.random.default_rng(0).normal(size=(200, 3))
    with service:
        path = new(service.http(), "stream", dimension=3)
        feed_all(service.http(), path, gradients[:100])
        children = service.children("valkey")
        assert service.stop() == 0
    assert len(children) == 1
    assert children[0] not in processes()
    with service:
        assert feed_all(service.http(), path, gradients[100:])["iterate"] == iterate_after(
            gradients
        )
    assert "Traceback" not in service.log.read_text()


@pytest.mark.parametrize("victims", ["everything", "the supervisor alone"])
def test_kill_9_under_load_loses_no_acknowledged_round(start, victims):
    service = start(workers=2)
    http = service.http()
    path, acknowledged, children = new(http, "stream", dimension=2), {}, service.children()

    def load(thread):
        for i in range(10_000):
            try:
                acknowledged[f"{thread}-{i}"] = ok(feed(http, path, [1, -2], key=f"{thread}-{i}"))
            except (httpx.TransportError, AssertionError):
                return

    loading = threading.Thread(target=concurrently, args=[load, range(8)])
    loading.start()
    wait_for(lambda: len(acknowledged) > 200, "some load")
    service.kill() if victims == "everything" else service.popen.kill()
    loading.join()
    wait_for(lambda: not processes().keys() & children, "the children to end")
    service.start()
    assert 0 <= ok(http.get(path))["round"] - 1 - len(acknowledged) <= 8
    for key, step in acknowledged.items():
        assert ok(feed(http, path, [1, -2], key=key)) == step


def test_a_killed_embedded_server_is_started_again(start):
    service = start()
    http = service.http()
    path = new(http, "stream", dimension=1)
    ok(feed(http, path, [1]))
    os.kill(service.children("valkey")[0], signal.SIGKILL)
    assert ok(feed(http, path, [1]))["round"] == 3
    with service.embedded() as store:
        assert store.config_get("appendfsync") == {"appendfsync": "always"}


def test_a_first_start_serves_streams_while_it_compiles(tmp_path):
    service = Service(tmp_path)
    service.env["NUMBA_CACHE_DIR"] = str(tmp_path / "empty")
    service.env.pop("NUMBA_CACHE_LOCATOR_CLASSES", None)
    with service:
        http = service.http()
        assert ok(feed(http, new(http, "stream", dimension=1), [1]))["round"] == 2
        compilers = service.children("warm_up")
        assert compilers
    assert not processes().keys() & set(compilers)


@contextlib.contextmanager
def feedback_in_flight(service, path):
    """A call whose body is yet to come. Yields a function that sends it and returns the reply."""
    with socket.create_connection(("127.0.0.1", service.port)) as connection:
        head = "HTTP/1.1\r\nHost: localhost\r\nContent-Length: 16\r\nExpect: 100-continue\r\n\r\n"
        connection.sendall(f"POST {path}/feedback {head}".encode())
        assert connection.recv(1000).startswith(b"HTTP/1.1 100")

        def finish():
            connection.sendall(b'{"gradient":[1]}')
            return connection.makefile("rb").read()

        yield finish


def test_a_stop_lets_calls_in_flight_finish(start):
    service = start()
    with feedback_in_flight(service, new(service.http(), "stream", dimension=1)) as finish:
        service.popen.terminate()
        wait_for(lambda: not service.ready(), "the port to close")
        assert b'"round":2' in finish()
    assert service.popen.wait(30) == 0


def plain_uvicorn(directory, workers):
    service = Service(directory)
    service.command[2:] = ["uvicorn", "app.main:app", f"--port={service.port}"]
    service.command.append(f"--workers={workers}")
    return service


@pytest.mark.parametrize("workers", [1, 2])
def test_plain_uvicorn_serves_too(tmp_path, workers):
    with plain_uvicorn(tmp_path, workers) as service:
        http = service.http(headers={"Connection": "close"})
        path = new(http, "stream", dimension=1)
        concurrently(lambda _: ok(feed(http, path, [1])), range(20))
        assert ok(http.get(path))["round"] == 21


def test_under_plain_uvicorn_a_call_outlasts_the_worker_that_ran_the_store(tmp_path):
    with plain_uvicorn(tmp_path, workers=2) as service, contextlib.ExitStack() as stack:
        wait_for(lambda: service.log.read_text().count("startup complete") == 2, "both workers")
        path = new(service.http(), "stream", dimension=1)
        with service.embedded() as store:
            owner, _ = processes()[store.info()["process_id"]]
        os.kill(owner, signal.SIGSTOP)  # so the other worker takes the call
        finish = stack.enter_context(feedback_in_flight(service, path))
        os.kill(owner, signal.SIGCONT)
        service.popen.terminate()
        wait_for(lambda: owner not in processes(), "the worker with the store to end")
        assert b'"round":2' in finish()
        assert service.popen.wait(30) == 0
    assert not answers(socket_path(service.data_dir), b"PING")


def start_beside_a_stopping_worker(directory):
    with contextlib.ExitStack() as stopping:
        assert stopping.enter_context(held(directory))  # its server has ended already
        threading.Timer(0.5, stopping.close).start()
        with embedded(directory):
            return answers(socket_path(directory), b"PING")


def test_a_worker_that_starts_as_another_stops_runs_the_store_itself(tmp_path):
    with multiprocessing.get_context("spawn").Pool(1) as worker:  # as uvicorn starts its own
        assert worker.apply_async(start_beside_a_stopping_worker, [tmp_path]).get(40)
