"""Requests as real clients put them on the wire."""

import http.client
import json
import socket
import subprocess
import time

import numpy as np
import pytest

from tests.support import iterate_after, new, ok, tool

UPGRADE = "Connection: Upgrade, HTTP2-Settings\r\nuPGRADE: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"


def request(path, body, headers="", length=None):
    declared = f"Content-Length: {length or len(body)}"
    return f"POST {path} HTTP/1.1\r\nHost: localhost\r\n{headers}{declared}\r\n\r\n".encode() + body


def connect(service):
    connection = socket.create_connection(("127.0.0.1", service.port), timeout=60)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return connection


def answer(connection):
    reply = http.client.HTTPResponse(connection)
    reply.begin()
    return json.load(reply)


@pytest.mark.parametrize("framing", [[], ["-H", "Transfer-Encoding: chunked"]])
def test_curl_asking_for_http2_keeps_its_body(service, http, name, framing):
    url = f"{service.url}/v1/models/{name}"
    options = ["--http2", "-v", "--noproxy", "*", "-X", "PUT", "-d", '{"loss": "logistic"}']
    sent = subprocess.run([tool("curl"), *options, *framing, url], capture_output=True, text=True)
    assert "> Upgrade: h2c" in sent.stderr
    assert ok(http.get(url))["config"]["loss"] == "logistic"


def test_an_upgrade_is_declined_wherever_it_falls_in_a_connection(service, http):
    path = f"{new(http, 'stream', dimension=1)}/feedback"
    plain, offering = (request(path, b'{"gradient": [1]}', headers) for headers in ("", UPGRADE))
    with connect(service) as connection:
        connection.sendall(plain)
        assert answer(connection)["round"] == 2
        for byte in offering:
            connection.sendall(bytes([byte]))
            time.sleep(0.001)
        assert answer(connection)["round"] == 3
        last = request(path, b'{"gradient": [1]}', "Connection: close\r\n")
        connection.sendall(offering + plain + offering + last)
        assert connection.makefile("rb").read().count(b"200 OK") == 4
    assert "upgrade" not in service.log.read_text().lower()


def test_a_body_that_looks_like_the_header_is_left_alone(service, http):
    body = b"\0\0\nUpgrAde:\0\0\0\0?"  # two numbers of an ordinary size
    path = f"{new(http, 'stream', dimension=2)}/feedback"
    with connect(service) as connection:
        headers = f"{UPGRADE}Content-Type: application/octet-stream\r\n"
        connection.sendall(request(path, body, headers))
        assert answer(connection)["iterate"] == iterate_after([np.frombuffer(body, "<f8")])


def test_a_body_that_never_comes_gets_408_and_frees_its_place(start):
    service = start(body_timeout=0.5, max_in_flight=2)
    path = new(service.http(), "stream", dimension=1)
    with connect(service) as silent, connect(service) as halfway:
        started = time.monotonic()
        silent.sendall(request(f"{path}/feedback", b"", length=17))
        time.sleep(0.2)
        halfway.sendall(request(f"{path}/feedback", b'{"gradient": [1]}', length=18))
        for connection, due in ((silent, 0.5), (halfway, 0.7)):
            assert answer(connection)["code"] == "request_timeout"
            assert due <= time.monotonic() - started < 10
            assert connection.recv(1) == b""
    assert ok(service.http().get(path))["round"] == 1
