import base64
import contextlib
import http.client
import json
import threading

import cv2
import numpy as np
import pytest

from hil.rig.bench import open_bench
from hil.rig.meter import measure
from hil.rig.projection import TableProjection
from hil.view.finder import Viewfinder
from hil.view.server import ViewServer
from tests.hil.rigs import shining, twins_of, write_rig

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def view(tmp_path_factory):
    """The twins, and a function that sends the view a request."""
    with (
        twins_of(tmp_path_factory.mktemp("view") / "rig.toml") as twins,
        open_bench(twins.wiring) as bench,
        ViewServer("127.0.0.1", 0) as server,
    ):
        server.finder = Viewfinder(bench, TableProjection.nominal(bench.rig))
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()

        def ask(path, body=None, headers=JSON):
            with contextlib.closing(http.client.HTTPConnection(*server.server_address, timeout=30)) as connection:
                connection.request("GET" if body is None else "POST", path, body, headers)
                response = connection.getresponse()
                return response.status, response.read()

        yield twins, ask
        server.shutdown()


def test_the_view_shows_what_its_controls_do(view):
    twins, ask = view
    assert b"<canvas" in ask("/")[1]
    assert ask("/settings", json.dumps({"levels": {"left": 255}, "exposure_ms": 40}))[0] == 200
    frame = json.loads(ask("/frame")[1])
    assert shining(twins) == {"left": 1, "right": 0} and frame["levels"] == {"left": 255, "right": 0}
    assert "shorten" in frame["advice"] and len(frame["features"]) == 13
    assert cv2.imdecode(np.frombuffer(base64.b64decode(frame["png"]), np.uint8), 0).shape == (240, 320)


@pytest.mark.parametrize(
    "body", ["", "[]", '{"zoom": 1}', '{"gain": "x"}', '{"gain": 99}', '{"exposure_ms": null}', '{"levels": {"x": 1}}']
)
def test_a_bad_request_is_refused_and_the_view_goes_on(view, body):
    _, ask = view
    status, reply = ask("/settings", body)
    assert status == 400 and json.loads(reply)["error"] and ask("/frame")[0] == 200


def test_another_site_can_neither_watch_nor_set_a_lamp(view):
    twins, ask = view
    body = json.dumps({"levels": {"right": 255}})
    assert ask("/settings", body, {"Content-Type": "text/plain"})[0] == 400
    assert ask("/settings", body, JSON | {"Host": "elsewhere.invalid"})[0] == 403
    assert ask("/frame", headers={"Host": "elsewhere.invalid"})[0] == 403
    assert shining(twins)["right"] == 0


def test_the_command_listens_on_loopback_and_ends_on_ctrl_c(cli, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(ViewServer, "serve_forever", interrupt)
    done = cli("hil", "view", write_rig(tmp_path / "rig.toml"), "--virtual", "--port", 0)
    assert done.returncode == 0 and "http://127.0.0.1:" in done.stdout and "exposure_ms = 5" in done.stdout


def test_a_port_in_use_is_refused(cli):
    with ViewServer("127.0.0.1", 0) as other:
        done = cli("hil", "view", "--virtual", "--port", other.server_address[1])
    assert done.returncode == 2 and "cannot listen" in done.stderr


def test_focus_falls_with_blur_and_not_with_brightness():
    sand = np.random.default_rng(0).integers(100, 200, (64, 64), dtype=np.uint8)
    assert measure(sand // 2).focus == pytest.approx(measure(sand).focus, rel=0.02)
    assert measure(cv2.GaussianBlur(sand, (0, 0), 1.5)).focus < measure(sand).focus / 3
