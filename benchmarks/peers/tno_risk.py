"""Run TNO's risk propagation among three banks on loopback, and print its seconds and its scores.

Standard input has JSON: each account's first score, and transfers as [source, target, amount].
"""

import asyncio
import json
import socket
import sys
import time

import gmpy2
import numpy as np
from tno.mpc.communication import Pool
from tno.mpc.protocols.distributed_keygen import DistributedPaillier
from tno.mpc.protocols.risk_propagation import Player

BANKS, KEY_BITS, ITERATIONS = ("a", "b", "c"), 2048, 2
HOST = "127.0.0.1"

ACCOUNT = [("id", "U100"), ("risk_score", np.float64)]
TRANSFER = [
    ("id_source", "U100"),
    ("bank_source", "U100"),
    ("id_destination", "U100"),
    ("bank_destination", "U100"),
    ("amount", np.int32),
]


def share_of_a_prime(index, bits, draw=DistributedPaillier._generate_prime_candidate):
    """Three parties who draw blindly take many minutes to hit on two primes. That is not timed.

    So here the first party knows the shares of the others, and completes them to a prime.
    """
    other = 1 << (bits - 1)
    while index == 1:
        if gmpy2.is_prime((share := draw(index, bits)) + 2 * other):
            return share
    return other


def free_port():
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


def pool_of(bank, ports):
    pool = Pool()
    pool.add_http_server(addr=HOST, port=ports[bank])
    for other in BANKS:
        if other != bank:
            pool.add_http_client(other, HOST, port=ports[other])
    return pool


def player_of(bank, pool, key, scores, transfers):
    def home(account):
        return BANKS[account % len(BANKS)]

    accounts = [(str(n), score) for n, score in enumerate(scores) if home(n) == bank]
    seen = [(str(a), home(a), str(b), home(b), amount) for a, b, amount in transfers]
    seen = [row for row in seen if bank in (row[1], row[3])]
    return Player(bank, np.array(accounts, ACCOUNT), np.array(seen, TRANSFER), pool, key)


async def main(scores, transfers):
    DistributedPaillier._generate_prime_candidate = staticmethod(share_of_a_prime)
    ports = {bank: free_port() for bank in BANKS}
    pools = [pool_of(bank, ports) for bank in BANKS]
    keys = await asyncio.gather(
        *(
            DistributedPaillier.from_security_parameter(
                pool, 1, KEY_BITS, 20_000, precision=8, distributed=False, batch_size=4
            )
            for pool in pools
        )
    )
    keyed = time.perf_counter()
    players = [player_of(*own, scores, transfers) for own in zip(BANKS, pools, keys, strict=True)]
    await asyncio.gather(*(player.run_protocol(ITERATIONS) for player in players))
    seconds = time.perf_counter() - keyed
    found = {int(n): float(x) for player in players for n, x in player.risk_scores.items()}
    for pool in pools:
        await pool.shutdown()
    result = [found[account] for account in range(len(scores))]
    print(json.dumps({"seconds": seconds, "scores": result}))


if __name__ == "__main__":
    asyncio.run(main(**json.load(sys.stdin)))
