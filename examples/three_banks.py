"""Three banks find a laundering ring that none of them can see alone.

Each bank and each server makes its own key, and here they all happen to be on one machine.
"""

import logging
import random
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import hushgraph as hg

BANKS = ["north", "south", "west"]
SERVERS = ["server1", "server2", "server3"]
HONEST = ("-m", "hushgraph")
RING = ["NO-0007", "SO-0042", "WE-0113"]
QUESTION = """
    MATCH (a)-[p:PAYS]->(b)-[q:PAYS]->(c)-[r:PAYS]->(a)
    WHERE p.day < q.day AND q.day < r.day AND p.amount > 9000
    RETURN a.id, b.id, c.id, p.amount"""


def write_transfers(bank, folder):
    """Customers pay shops. A bank also sees the ring's two steps at its own account."""
    # The seed fixes only this made-up data.
    choose, own, lines = random.Random(bank), bank[:2].upper(), ["from,to,ref,amount,day"]
    for number in range(2000):
        payer, shop = f"{own}-{choose.randrange(500):04}", f"SHOP-{choose.randrange(200)}"
        amount, day = choose.randrange(10**5) / 100, choose.randint(1, 28)
        lines.append(f"{payer},{shop},{own}{number},{amount:.2f},2025-03-{day:02}")
    for step, ends in enumerate(zip(RING, [*RING[1:], RING[0]], strict=True)):
        if any(account.startswith(own) for account in ends):
            lines.append(f"{','.join(ends)},R{step},{9900 - 50 * step}.00,2025-03-1{step}")
    (path := folder / "PAYS.csv").write_text("\n".join(lines) + "\n")
    return path, len(lines) - 1


def start_cluster(root, stack, security="semi-honest", second=HONEST):
    """Each bank's connection. `second` is the program of the second server."""
    with ExitStack() as held:
        listeners = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in SERVERS]
        addresses = [f"127.0.0.1:{each.getsockname()[1]}" for each in listeners]
    cards = [hg.create_identity(root / bank, name=bank) for bank in BANKS]
    for name, address in zip(SERVERS, addresses, strict=True):
        cards.append(hg.create_identity(root / name, name=name, server=address))
    if (
        len(
            {
                hg.join_cluster(root / party, cards, security=security)
                for party in [*BANKS, *SERVERS]
            }
        )
        > 1
    ):
        sys.exit("The parties' fingerprints differ.")
    servers = []
    for name in SERVERS:
        command = [
            sys.executable,
            *(second if name == SERVERS[1] else HONEST),
            "serve",
            root / name,
        ]
        servers.append(stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE)))
        stack.callback(servers[-1].terminate)
    for server in servers:
        if not any(b"listens on" in line for line in server.stderr):
            sys.exit("A server did not start.")
    return {bank: hg.connect(root / bank) for bank in BANKS}


def main():
    logging.getLogger("hushgraph").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as running:
        banks, files = start_cluster(Path(scratch), running), {}
        for bank in BANKS:
            files[bank], count = write_transfers(bank, Path(scratch) / bank)
            alone = hg.query(files[bank], QUESTION, backend="enclave")
            print(f"{bank} alone finds {len(alone)} rings in its {count:,} transfers.")

        print("Each bank adds its transfers to a pool, on three servers that never see one.")
        banks["north"].create_pool(
            "payments", schema=files["north"], owners=BANKS, unique="PAYS.ref"
        )
        for bank, cluster in banks.items():
            cluster.pool("payments").add(files[bank], part="2025-03")

        pool = banks["north"].pool("payments")
        for bank in BANKS[:2]:
            banks[bank].grant("north", graph="payments", allow=QUESTION)
        try:
            pool.query(QUESTION)
            sys.exit("The pool answered without everybody's consent.")
        except hg.RefusedError as refusal:
            print(f"With two consents: {str(refusal).partition('. ')[0]}.")
        banks["west"].grant("north", graph="payments", allow=QUESTION)
        result = pool.query(QUESTION)

    for *accounts, amount in result:
        print(
            f"With all three: {' -> '.join([*accounts, accounts[0]])}, starting with {amount:,.2f}"
        )
    print("All that the servers learned:")
    for leak in result.leakage:
        print(f"  {leak.what} ({leak.protection})")
    if [list(row[:3]) for row in result] != [RING]:
        sys.exit("That is not the ring that was planted.")


if __name__ == "__main__":
    main()
