"""MLflow's real client against a server of our own that limits its rate."""

import http.server
import json
import threading

import pytest

from wpgnn_pipeline.tracking.follow import Paced


class Limited(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        status = self.server.statuses.pop(0)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps({"experiment_id": "7"} if status == 200 else {"message": "slow down"}).encode())

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch):
    from mlflow import MlflowClient

    for name in ("FACTOR", "JITTER"):
        monkeypatch.setenv(f"MLFLOW_HTTP_REQUEST_BACKOFF_{name}", "0")
    with http.server.HTTPServer(("127.0.0.1", 0), Limited) as server:
        server.client = Paced(MlflowClient(f"http://127.0.0.1:{server.server_port}"))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_refused_request_is_sent_again(server):
    server.statuses = [429, 200, *[429] * 5, 200]
    assert [server.client.create_experiment(name) for name in "ab"] == ["7", "7"]


def test_a_server_that_never_answered_is_soon_given_up(server):
    from mlflow import MlflowException

    server.statuses = [429] * 10
    with pytest.raises(MlflowException):
        server.client.create_experiment("a")
    assert len(server.statuses) == 8
