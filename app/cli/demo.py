"""`untuned demo`: the service on a throwaway store, with simulated traffic to watch."""

import argparse
import os
import tempfile

from app import settings
from app.cli import demo_traffic
from app.cli.serve import serve


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", help="address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", help="port to listen on; 0 picks a free one (default: 8000)")


def run(arguments: argparse.Namespace) -> None:
    flags = {name: value for name in ("host", "port") if (value := getattr(arguments, name))}
    os.environ.pop(f"{settings.PREFIX}REDIS_URL", None)  # never mix simulated data with real
    with tempfile.TemporaryDirectory(prefix="untuned-demo-") as directory:
        chosen = settings.load(
            **flags, data_dir=directory, workers=1, wait_replicas=0, access_log="errors"
        )

        def start_traffic(address: str) -> None:
            key = chosen.admin_key.get_secret_value() if chosen.admin_key else None
            demo_traffic.start(address, key)
            print(f"Open {address}/ to watch. All its traffic is simulated, and none is kept.")
            print("Stop with Ctrl-C.", flush=True)

        serve(chosen, start_traffic)
