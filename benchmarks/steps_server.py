"""The real server, with single backend steps in place of `match`."""

import sys

import numpy as np

from hushgraph.cli import main

MESSAGE_BYTES = 1 << 20


def describe(request):
    return next(iter(request))


def serve(session, request):
    backend, stored = session.backend, session.stored
    if "sort" in request:
        permutation, [key] = backend.sort(stored["key"])
        [payload] = backend.permute(permutation, [stored["payload"]])
        session.send(None, {"key": key, "payload": payload})
    else:
        parts = np.zeros((2, MESSAGE_BYTES), np.uint8)
        for _ in range(request["reshare"] // MESSAGE_BYTES):
            backend._party.reshare([parts])
        session.send(None)


if __name__ == "__main__":
    sys.modules["hushgraph.matching.service"] = sys.modules[__name__]
    main()
