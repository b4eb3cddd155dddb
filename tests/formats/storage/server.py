"""moto's S3 server on loopback, behind a proxy that records requests and spoils some."""

import logging
import os
import threading
import uuid
from contextlib import suppress
from typing import NamedTuple

import boto3
from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response


class Seen(NamedTuple):
    method: str
    path: str
    size: int


class Server:
    """`fault(request)` returns None, "cut" to break off the answer, or a status to refuse with."""

    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._moto, self._lock = create_backend_app("s3"), threading.Lock()
        self._http = make_server("127.0.0.1", 0, self._proxy, threaded=True)
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self._http.server_port}",
            "AWS_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "made-up",
            "AWS_SECRET_ACCESS_KEY": "made-up",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._http.shutdown()

    def reset(self):
        self.fault, self.seen = None, []
        self._name = f"b{uuid.uuid4().hex[:8]}"
        self.bucket = f"s3://{self._name}"
        self._client = boto3.Session("made-up", "made-up", region_name="us-east-1").client(
            "s3", endpoint_url=self.environment["AWS_ENDPOINT_URL"]
        )
        self._client.create_bucket(Bucket=self._name)

    def put(self, key, data):
        self._client.put_object(Bucket=self._name, Key=key, Body=data)
        return f"{self.bucket}/{key}"

    def objects(self):
        """List the objects, without the empty ones that stand for folders."""
        listed = self._client.list_objects_v2(Bucket=self._name).get("Contents", [])
        return [entry["Key"] for entry in listed if not entry["Key"].endswith("/")]

    def _proxy(self, environment, start):
        request = Request(environment)
        # moto's own state is not safe from threads.
        with self._lock:
            fault = self.fault and self.fault(request)
            if isinstance(fault, int):
                request.get_data()
                code = "AccessDenied" if fault == 403 else "ServiceUnavailable"
                answer = Response(f"<Error><Code>{code}</Code></Error>", fault)
            else:
                answer = Response.from_app(self._moto, environment, buffered=True)
            body = answer.get_data()
            self.seen.append(Seen(request.method, request.path, len(body)))
        start(answer.status, answer.headers.to_wsgi_list())
        yield body[: len(body) // 2] if fault == "cut" else body
        if fault == "cut":
            with suppress(OSError):
                environment["werkzeug.socket"].shutdown(2)
