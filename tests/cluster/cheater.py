"""The real server, which cheats as the file that CHEAT_FILE names says, while that is there.

The file holds JSON with one of the keys that are read below. `CHEAT_FILE.sent` gets the number of
messages of the last job.
"""

import copyreg
import json
import os
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from hushgraph import cli
from hushgraph.backends.checked.link import Link
from hushgraph.backends.columns import BoolShare
from hushgraph.backends.shares.party import Party
from hushgraph.cluster.server.job import AgreedJob
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.messages import Answer, Done, JobTerms
from hushgraph.streams.server.store import BatchStore

ORDERS = Path(os.environ["CHEAT_FILE"])


def orders():
    return json.loads(ORDERS.read_text()) if ORDERS.exists() else {}


def exchange(party, honest=Party.exchange, **arrays):
    if not hasattr(party, "orders"):
        party.orders, party.sent = orders(), 0
    for direction in ("to_next", "to_previous"):
        arrays[direction] = messages = list(arrays.get(direction, ()))
        for index in (index for index, message in enumerate(messages) if message.size):
            if party.sent == party.orders.get("message"):
                messages[index] = messages[index].copy()
                messages[index].reshape(-1).view(np.uint8)[0] ^= 1
            party.sent += 1
    honest(party, **arrays)


def send(job, message, arrays=(), honest=AgreedJob.send):
    if isinstance(message, Answer) and arrays:
        if orders().get("answer"):
            arrays = [arrays[0] ^ 1, *arrays[1:]]
        if orders().get("checks"):
            message = replace(message, checks={"all is well": ("word", 1)} | message.checks)
        if orders().get("wider"):
            arrays = [array.astype(np.uint64) for array in arrays]
        if orders().get("reordered"):
            message = replace(message, public=dict(reversed(message.public.items())))
    honest(job, message, arrays)


def post(channel, message, *rest, honest=Channel.post):
    if isinstance(message, JobTerms) and orders().get("terms to") == channel.party:
        message = replace(message, memory_limit=message.memory_limit // 2)
    if isinstance(message, Done) and message.result is not None and "result" in orders():
        message = Done(orders()["result"])
    honest(channel, message, *rest)


def pickled(word):
    changed = word._parts ^ 1 if orders().get("workers") else word._parts
    return BoolShare, (changed, word.width)


def load(store, number, heading, honest=BatchStore._load):
    is_denied = orders().get("lacks") and number == heading.number
    return (0, None) if is_denied else honest(store, number, heading)


def export(backend, columns, honest):
    exported = honest(backend, columns)
    Path(f"{ORDERS}.sent").write_text(str(getattr(backend._party, "sent", 0)))
    return exported


if __name__ == "__main__":
    from functools import partialmethod

    from hushgraph.backends.checked.backend import CheckedBackend

    CheckedBackend.export = partialmethod(export, honest=CheckedBackend.export)
    Party.exchange, AgreedJob.send, Channel.post, BatchStore._load = exchange, send, post, load
    copyreg.pickle(BoolShare, pickled)
    # A server that cheats does not stop at its own checks, and so leaves that to the others.
    Link.require = lambda *check, honest=Link.require: None if orders() else honest(*check)
    cli.main()
