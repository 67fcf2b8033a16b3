"""The web server: its socket on the loopback address, its guards, and its routes."""

import errno
import os
import secrets
import socket
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from flask import Flask, Response, abort, render_template, request, send_from_directory
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server

from workbench import report
from workbench.live.answers import answer_of
from workbench.live.session import Session
from workbench.report.plotly_bundle import plotly_path
from workbench.support import size_limits
from workbench.support.errors import DesignError

LOOPBACK = "127.0.0.1"
_PAGE = Path(__file__).with_name("page")
_REPORT = Path(report.__file__).with_name("templates")
_ASSETS = {
    "page.js": _PAGE,
    "sliders.js": _PAGE,
    "page.css": _PAGE,
    "plots.js": _REPORT,
    "figures.css": _REPORT,
}
_TYPES = {".js": "text/javascript", ".css": "text/css"}  # some systems know others for these
# Plotly writes its own styles, and draws a heat map as an image.
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_REPORT_POLICY = "sandbox allow-scripts allow-downloads allow-modals; frame-ancestors 'none'"


class Serving(NamedTuple):
    """A server that is listening, and the address that opens its page."""

    server: BaseWSGIServer
    address: str

    def open_in_browser(self) -> None:
        """Without waiting: some browsers return only when they are closed."""
        threading.Thread(target=webbrowser.open, args=(self.address,), daemon=True).start()


@contextmanager
def serving(design: Path, report_folder: Path, port: int = 0) -> Iterator[Serving]:
    """Listen on the loopback address; `server.serve_forever()` then answers. Port 0 takes a free one.

    Raises a DesignError if the port cannot be had, or the design has a fault.
    """
    with _listen(port) as listener, closing(Session(design, report_folder)) as session:
        port = listener.getsockname()[1]
        token = secrets.token_urlsafe(24)
        app = application(session, port, token)
        with make_server(
            LOOPBACK, port, app, threaded=True, request_handler=_QuietHandler, fd=listener.fileno()
        ) as server:
            yield Serving(server, f"http://{LOOPBACK}:{port}/?token={token}")


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = "it is in use" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0)
        raise DesignError(
            f"cannot listen on port {port}: {reason}; give another --port, or none to take a free one"
        ) from None


class _QuietHandler(WSGIRequestHandler):
    def log_request(self, *arguments: Any, **options: Any) -> None:
        """A slider makes many requests, and an address holds the token."""


def application(session: Session, port: int, token: str) -> Flask:
    """The routes. Every one is behind the guards."""
    app = Flask(__name__, static_folder=None, template_folder=_PAGE)
    app.config["MAX_CONTENT_LENGTH"] = size_limits.FILE_BYTES
    hosts = [f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")]
    actions = {
        action.__name__: action
        for action in (
            session.design,
            session.quick,
            session.slice,
            session.slow,
            session.save,
            session.report,
        )
    }

    @app.before_request
    def guard() -> Response | None:
        host = request.headers.get("Host", "").lower()
        origin = request.headers.get("Origin")
        given = (request.view_args or {}).get("key") or request.args.get("token", "")
        if host not in hosts:  # another site's name can be made to resolve to this machine
            reason = "the Host header names another site"
        elif origin not in (None, f"http://{host}"):
            reason = "the request comes from another site"
        elif not secrets.compare_digest(given.encode(errors="replace"), token.encode()):
            reason = "the token is missing or wrong"
        else:
            return None
        advice = "Open the whole address that `workbench serve` printed."
        return Response(f"Refused: {reason}. {advice}\n", 403, mimetype="text/plain")

    @app.after_request
    def restrict(response: Response) -> Response:
        policy = _REPORT_POLICY if request.endpoint == "report_file" else _PAGE_POLICY
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["Cache-Control"] = "no-store"
        return response

    @app.get("/")
    def page() -> str:
        return render_template("page.html", token=token)

    @app.get("/assets/<name>")
    def asset(name: str) -> Response:
        if name == "plotly.js":
            return Response(plotly_path().read_bytes(), mimetype="text/javascript")
        folder = _ASSETS.get(name) or abort(404)
        return send_from_directory(folder, name, mimetype=_TYPES[Path(name).suffix])

    @app.get("/report/<key>/<path:name>")  # the token is in the path, so that the report's links carry it
    def report_file(key: str, name: str) -> Response:
        return (
            send_from_directory(session.report_folder.resolve(), name) if session.has_report else abort(404)
        )

    @app.post("/api/<name>")
    def act(name: str) -> Response:
        action = actions.get(name) or abort(404)
        asked = request.get_json(silent=True)
        if not isinstance(asked, dict):
            abort(400, "Send a JSON object.")
        return Response(answer_of(action, asked), mimetype="application/json")

    return app
