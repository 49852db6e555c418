"""What only the real web server, broker and workers can show."""

import http.client
import json
import re
import socket

import httpx
import pytest

from tests.mutations.marks import attack
from tests.support.services import eventually

JSON = {"Content-Type": "application/json"}


def get(url, **options):
    return httpx.get(url, timeout=30, trust_env=False, **options)


def exchange(cloud, path, framing, body):
    """A PUT as no library would send it. The answer's status and problem."""
    url = cloud.base_url
    head = (
        f"PUT /api/v1/{path} HTTP/1.1\r\nHost: {url.host}\r\nContent-Type: application/json\r\n"
        f"Authorization: {cloud.headers['Authorization']}\r\n{framing}\r\n\r\n"
    )
    with socket.create_connection((url.host, url.port), 30) as connection:
        connection.sendall(head.encode() + body)
        connection.shutdown(socket.SHUT_WR)
        answer = http.client.HTTPResponse(connection)
        answer.begin()
        return answer.status, json.loads(answer.read())["detail"]


def test_both_sites_become_ready(sites):
    for url in sites.generator_url, sites.cloud_url:
        assert get(f"{url}/healthz").json() == {"alive": True}
        eventually(lambda url=url: get(f"{url}/readyz").status_code == 200)
        parts = {"database", "broker", "worker", "peer", "disk", "storage", "sweep", "link"}
        assert get(f"{url}/readyz").json()["checks"].keys() == parts


def test_metrics_and_the_log_show_a_session_that_another_process_ran(sites, ledger):
    ledger.run("add", amount=1)
    headers = {"Authorization": f"Bearer {sites.operator_tokens()[1]}"}
    metrics = get(f"{sites.cloud_url}/metrics", headers=headers).text
    assert re.search(r'^partialgc_sessions\{status="succeeded"\} [1-9]', metrics, re.MULTILINE)
    for site in sites.generator, sites.cloud:
        eventually(lambda site=site: str(ledger.id) in site.log.read_text())
        (line,) = (line for line in site.log.read_text().splitlines() if str(ledger.id) in line)
        record = json.loads(line)
        assert record["message"] == f"session {record['session']} succeeded"


def test_the_web_servers_own_complaints_are_json_and_hold_no_token(sites, cloud):
    token, url = sites.tokens("rest")[1], cloud.base_url
    with socket.create_connection((url.host, url.port), 30) as connection:
        connection.sendall(f"GET / HTTP/1.1\r\nAuthorization Bearer {token}\r\n\r\n".encode())
        assert b" 400 " in connection.recv(100)
    (line,) = (line for line in sites.cloud.log.read_text().splitlines() if token[:16] in line)
    assert json.loads(line)["logger"] == "gunicorn.error"
    assert token[-64:] not in line


def test_the_docs_page_loads_everything_from_the_site(sites):
    page = get(f"{sites.cloud_url}/api/v1/docs/")
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    links = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert any("swagger-ui-bundle" in link for link in links)
    for link in links:
        assert re.match(r"/\w", link)
        assert get(sites.cloud_url + link).status_code == 200


@attack("A client sends a `SCRIPT_NAME` header", "the web server drops it", "the usual answer")
def test_a_client_cannot_set_a_path_prefix(sites):
    assert get(f"{sites.cloud_url}/healthz", headers={"SCRIPT_NAME": "/a"}).status_code == 200


def test_the_apis_answer_only_to_the_sites_own_names(sites):
    for path in ("api/v1/site", "peer/v1/ping"):
        assert get(f"{sites.cloud_url}/{path}", headers={"Host": "a.invalid"}).status_code == 400


def test_a_chunked_body_is_read_like_any_other(sites, ledger, cloud):
    sites.tokens("rest-guest")
    path = f"computations/{ledger.id}/members/rest-guest"
    answer = cloud.put(path, content=iter([b'{"numb', b'er": 4}']), headers=JSON)
    assert answer.request.headers["Transfer-Encoding"] == "chunked"
    assert answer.json() == {"name": "rest-guest", "number": 4}


CHUNKED = "Transfer-Encoding: chunked"


@pytest.mark.parametrize(
    ("framing", "body", "status", "words"),
    [
        (f"Content-Length: {1 << 40}", b"", 413, "at most 4,194,304 bytes"),
        (CHUNKED, b"ffffffff\r\n" + bytes((4 << 20) + 2048), 413, "at most 4,194,304 bytes"),
        ("Content-Length: 10", b"{}", 400, "cut off"),
        (CHUNKED, b"5\r\n{}", 400, "cut off"),
        (CHUNKED, b"no size\r\n", 400, "cut off"),
        (CHUNKED, b"2\r\n{}\r\n0\r\nno trailer\r\n\r\n", 400, "cut off"),
    ],
    ids=["declared", "endless", "short", "short chunk", "bad chunk", "bad trailer"],
)
def test_a_body_that_is_too_long_or_cut_off_is_refused(ledger, cloud, framing, body, status, words):
    answer = exchange(cloud, f"computations/{ledger.id}/members/rest", framing, body)
    assert answer[0] == status
    assert words in answer[1]


@pytest.mark.parametrize("parameter", ["charset=UTF-8", "charset=hex", "x*=unknown''%41"])
def test_a_request_is_utf8_whatever_its_content_type_says(ledger, cloud, parameter):
    headers = {"Content-Type": f"application/json; {parameter}"}
    path = f"computations/{ledger.id}/members/rest?x=%41"
    assert cloud.put(path, content=b"{}", headers=headers).status_code == 200
