"""Beam's portable job service, with every server on loopback. It prints its port.

Run as a script, so that its workers inherit an environment of their own.
"""

import sys

import grpc
from apache_beam.runners.portability.local_job_service import LocalJobServicer

make_server = grpc.server


def loopback_server(*arguments, **options):
    """Beam would bind its servers for control, data, state and logs to every interface."""
    server = make_server(*arguments, **options)
    bind = server.add_insecure_port
    server.add_insecure_port = lambda address: bind(f"127.0.0.1:{address.rpartition(':')[2]}")
    return server


class Servicer(LocalJobServicer):
    def get_service_address(self):
        return "127.0.0.1"


if __name__ == "__main__":
    grpc.server = loopback_server
    servicer = Servicer()
    print(servicer.start_grpc_server(), flush=True)
    sys.stdin.read()
    servicer.stop()
