"""The nginx configuration of docker-compose.replicas.yml, with only its addresses changed."""

import re

import httpx
import pytest

from harness.processes import ROOT, Process, free_port
from tests.support import tool

COMPOSE = (ROOT / "docker-compose.replicas.yml").read_text()
FOLDERS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


class Balancer(Process):
    """The replicas are further servers of the same nginx, which answer with their names."""

    def __init__(self, directory):
        port = free_port()
        site = COMPOSE.partition("content: |\n")[2].replace("$$", "$")
        site = site.replace("listen 8000;", f"listen 127.0.0.1:{port};")
        for name in re.findall(r"server (\S+:8000);", site):
            address, label = f"127.0.0.1:{free_port()}", name.removeprefix("$")
            site = site.replace(name, address)
            site += f"server {{ listen {address}; return 200 '{label}'; }}\n"
        temporary = "".join(f"{folder}_temp_path {directory / folder};" for folder in FOLDERS)
        (directory / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {directory}/pid; events {{}}"
            f"http {{ access_log off; {temporary}\n{site} }}"
        )
        command = [tool("nginx", "/usr/sbin/nginx"), "-e", "stderr", "-c", directory / "nginx.conf"]
        super().__init__(command, directory / "log")
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False)

    def ready(self):
        try:
            return self.http.get("/readyz").status_code == 200
        except httpx.TransportError:
            return False


@pytest.fixture(scope="module")
def balanced(tmp_path_factory):
    with Balancer(tmp_path_factory.mktemp("nginx")) as balancer:
        yield balancer.http


@pytest.mark.parametrize("kind", ["streams", "models", "policies"])
def test_calls_to_one_name_reach_one_replica_and_names_reach_them_all(balanced, kind):
    calls = ("", "/predict", "/feedback", "/history?x=1")
    reached = [{balanced.get(f"/v1/{kind}/n{i}{call}").text for call in calls} for i in range(50)]
    assert {len(replicas) for replicas in reached} == {1}
    count = int(re.search(r"replicas: (\d+)", COMPOSE)[1])
    containers = {f"{{COMPOSE_PROJECT_NAME}}-untuned-{i + 1}:8000" for i in range(count)}
    assert set.union(*reached) == containers


@pytest.mark.parametrize("path", ["/metrics", "/metrics?x", "/%6detrics", "/a/%2e%2e/metrics"])
def test_metrics_stay_private(balanced, path):
    assert balanced.get(path).status_code == 404
