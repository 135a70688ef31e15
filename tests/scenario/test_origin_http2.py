"""HTTP/2 towards origins, against a server whose every frame the test writes."""

import http.client

import h2.config
import h2.connection
import h2.errors
import h2.events
import pytest

from harness import wait_until
from harness.rig import Rig

FRESH = [(":status", "200"), ("cache-control", "max-age=3600")]
PIECE = bytes(range(256)) * 64
WINDOW_LIMIT = 1 << 20


class Server:
    """The origin's side of the next connection. Call flush() after using `h2`."""

    def __init__(self, rig):
        self.connection = rig.origin.accept()
        self.h2 = h2.connection.H2Connection(h2.config.H2Configuration(
            client_side=False, header_encoding="ascii", validate_outbound_headers=False))
        self.h2.initiate_connection()
        self.events = []
        self.stream = None

    def flush(self):
        self.connection.send(self.h2.data_to_send())

    def next_event(self, *kinds):
        while True:
            while self.events:
                if isinstance(event := self.events.pop(0), kinds):
                    return event
            self.flush()
            received = self.connection.receive()
            assert received, "the proxy closed the connection"
            self.events += self.h2.receive_data(received)

    def next_request(self):
        event = self.next_event(h2.events.RequestReceived)
        self.stream = event.stream_id
        return dict(event.headers)

    def read_body(self):
        body = bytearray()
        while isinstance(event := self.next_event(h2.events.DataReceived, h2.events.StreamEnded),
                         h2.events.DataReceived):
            body += event.data
            self.h2.acknowledge_received_data(event.flow_controlled_length, self.stream)
        return body

    def answer(self, body, fields=FRESH, end=True):
        self.h2.send_headers(self.stream, fields)
        self.h2.send_data(self.stream, body, end_stream=end)
        self.flush()

    def ping(self):
        """Returns once the proxy has dealt with all that was sent before."""
        self.h2.ping(bytes(8))
        self.next_event(h2.events.PingAckReceived)


@pytest.fixture
def rig(cleanup, start_strata, tmp_path):
    rig = Rig(cleanup, start_strata, tmp_path, origin_http2=True)
    rig.origin.context.set_alpn_protocols(["h2", "http/1.1"])
    return rig


def ask(rig, *arguments, **options):
    response, server = rig.start(*arguments, **options), Server(rig)
    return response, server, server.next_request()


def test_a_connection_is_reused_in_spite_of_control_frames(rig):
    response, server, request = ask(rig, "/a?b", headers={"X-Mixed": "Case"})
    assert [request[name] for name in (":method", ":scheme", ":authority", ":path", "x-mixed")] == [
        "GET", "https", rig.origin.authority, "/a?b", "Case"]
    server.h2.send_headers(server.stream, [(":status", "103"), ("x-early", "1")])
    server.answer(b"a", end=False)
    server.h2.send_headers(server.stream, [("x-trailer", "1")], end_stream=True)
    server.flush()
    assert (response.result().body, response.result().headers["X-Early"]) == (b"a", None)
    assert rig.stored("/a?b") == b"a"

    server.ping()
    response = rig.start("/b", "HEAD")
    assert server.next_request()[":method"] == "HEAD"
    server.answer(b"", [*FRESH, ("content-length", "7")])
    assert response.result().headers["Content-Length"] == "7"


@pytest.mark.parametrize("offered", [False, True])
def test_http_1_is_spoken_unless_both_sides_choose_http_2(cleanup, start_strata, tmp_path, offered):
    rig = Rig(cleanup, start_strata, tmp_path, origin_http2=offered)
    rig.origin.context.set_alpn_protocols(["http/1.1"] if offered else ["h2", "http/1.1"])
    assert rig.fetch("/a").tls.selected_alpn_protocol() == "http/1.1"


@pytest.mark.parametrize("ending", ["reset with no error", "cancel", "goaway", "close", "short"])
def test_half_a_body_is_never_stored(rig, ending):
    response, server, _ = ask(rig, "/a")
    server.answer(b"half", FRESH + [("content-length", "8")] * (ending == "short"), end=False)
    rig.strata.wait_for_stats(origin_bytes=4)
    if ending == "short":
        server.h2.end_stream(server.stream)
    elif ending == "goaway":
        server.h2.close_connection(last_stream_id=0)
    elif ending != "close":
        code = h2.errors.ErrorCodes["CANCEL" if ending == "cancel" else "NO_ERROR"]
        server.h2.reset_stream(server.stream, code)
    server.flush()
    if ending == "close":
        server.connection.close()
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        response.result()
    assert rig.stored("/a") is None


@pytest.mark.parametrize("crosses", [False, True], ids=["while idle", "crossing the request"])
def test_goaway_fails_no_later_request(rig, crosses):
    response, server, _ = ask(rig, "/a")
    server.answer(b"a")
    response.result()
    if crosses:
        response = rig.start("/b")
        server.next_request()
    server.h2.close_connection(last_stream_id=1)
    server.flush()
    if not crosses:
        response = rig.start("/b", "POST", body=b"x")
    server = Server(rig)
    assert server.next_request()[":path"] == "/b"
    server.answer(b"b")
    assert response.result().body == b"b"


@pytest.mark.threads
@pytest.mark.parametrize("sized", [True, False])
def test_an_upload_follows_the_origins_window(rig, sized):
    body = PIECE * 80  # too long to be gathered and given a length
    response, server, request = ask(rig, "/up", "POST", body=body if sized else iter([body]))
    assert request.get("content-length") == (str(len(body)) if sized else None)
    assert "transfer-encoding" not in request
    assert server.read_body() == body
    server.answer(b"done")
    assert response.result().body == b"done"


@pytest.mark.parametrize("status, resets", [(202, True), (403, True), (403, False)])
def test_an_early_answer_to_an_upload_is_delivered_and_logged(rig, status, resets):
    response, server, _ = ask(rig, "/up", "POST", body=PIECE * 1024)
    server.answer(b"early", [(":status", str(status))])
    if resets:
        server.h2.reset_stream(server.stream)
        server.flush()
    assert (response.result().status, response.result().body) == (status, b"early")
    assert "was cut short" in rig.strata.log


@pytest.mark.threads
def test_the_window_follows_a_slow_client(rig):
    with rig.strata.raw() as client:
        client.send("GET /big HTTP/1.1\r\nHost: x\r\n\r\n")
        server = Server(rig)
        server.next_request()
        server.h2.send_headers(server.stream, [(":status", "200"), ("cache-control", "no-store")])
        sent = 0

        def fill_window():
            nonlocal sent
            count = server.h2.local_flow_control_window(server.stream) // len(PIECE)
            for _ in range(count):
                server.h2.send_data(server.stream, PIECE)
            sent += count
            server.ping()
            return count

        while fill_window():
            assert sent * len(PIECE) - rig.strata.stats()["origin_bytes"] <= WINDOW_LIMIT
        response = rig.run(client.response)
        wait_until(fill_window, "the window to open again")
        server.h2.end_stream(server.stream)
        server.flush()
        assert response.result().body == PIECE * sent


def test_hints_and_trailers_pass_with_http2_on_both_sides(cleanup, start_strata, secure_site,
                                                          tmp_path):
    rig = Rig(cleanup, start_strata, tmp_path, origin_http2=True, **secure_site.settings)
    rig.origin.context.set_alpn_protocols(["h2"])
    client = secure_site.http2(rig.strata)
    number = client.start("POST", "/call", {"TE": "trailers"}, end=False)
    client.upload(number, b"question", end=False)
    client.h2.send_headers(number, [("x-sum", "3")], end_stream=True)
    client.flush()
    server = Server(rig)
    assert server.next_request()["te"] == "trailers"
    assert server.next_event(h2.events.TrailersReceived).headers == [("x-sum", "3")]
    server.h2.send_headers(server.stream, [(":status", "103"), ("link", "</a>")])
    server.answer(b"answer", [(":status", "200")], end=False)
    server.h2.send_headers(server.stream, [("grpc-status", "0")], end_stream=True)
    server.flush()
    stream = client.finish(number)
    assert (stream.interim[0]["Link"], stream.body) == ("</a>", b"answer")
    assert stream.trailers.items() == [("grpc-status", "0")]


def test_a_status_under_100_is_a_fault(rig):
    response, server, _ = ask(rig, "/a")
    server.h2.send_headers(server.stream, [(":status", "099")], end_stream=True)
    server.flush()
    assert response.result().status == 502
