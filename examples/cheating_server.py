"""Three banks count their transfers on a pool, and one server flips a single bit.

At the level semi-honest, the answer is wrong and nobody notices. At the level malicious, the job is
aborted. With the arguments `serve FOLDER`, this program is the server that cheats.
"""

import logging
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from three_banks import BANKS, start_cluster

import hushgraph as hg

QUESTION = "MATCH ()-[p]->() RETURN count(*)"
TRANSFERS = {bank: [(f"{bank} {n}", f"shop {n % 7}") for n in range(100)] for bank in BANKS}


def serve_and_cheat():
    """Once a question has been granted, flip one bit of the first long message."""
    from hushgraph import cli
    from hushgraph.backends.shares.party import Party
    from hushgraph.cluster.server.session import ServerSession

    def arm(session, granted=ServerSession.record_consent):
        granted(session)
        session.backend._party.is_armed = True

    def exchange(party, honest=Party.exchange, **arrays):
        for message in (*arrays.get("to_previous", ()), *arrays.get("to_next", ())):
            if message.size > 300 and vars(party).pop("is_armed", False):
                message.reshape(-1)[0] ^= 2
        honest(party, **arrays)

    ServerSession.record_consent, Party.exchange = arm, exchange
    cli.main()


def count_at(level):
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as running:
        banks = start_cluster(Path(scratch), running, level, second=[__file__])
        pool = banks["north"].create_pool("payments", schema=TRANSFERS["north"], owners=BANKS)
        for bank, cluster in banks.items():
            cluster.pool("payments").add(TRANSFERS[bank], part="all")
            cluster.grant("north", graph="payments", allow=QUESTION)
        return pool.query(QUESTION).rows[0][0]


def main():
    logging.getLogger("hushgraph").setLevel(logging.ERROR)
    print(f"The banks have {(true := sum(map(len, TRANSFERS.values())))} transfers.")
    print(f"semi-honest: the pool answers {(answer := count_at('semi-honest'))}.")
    try:
        count_at("malicious")
        sys.exit("The cheat was not caught.")
    except hg.CheatingError as error:
        print(f"malicious: {error}")
    if answer == true:
        sys.exit("The flipped bit did no harm.")


if __name__ == "__main__":
    serve_and_cheat() if sys.argv[1:] else main()
