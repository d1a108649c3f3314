"""Find a ring of accounts that all pay one another, on servers that never see a transfer.

Give a file name to draw the result too: `python examples/fraud_ring.py ring.png`.
"""

import random
import sys

import hushgraph as hg

# Customers pay shops, which closes no triangle. The seed fixes only this made-up data.
choose = random.Random(7)
customers = [f"acct-{number}" for number in range(1000, 3000)]
shops = [f"shop-{number}" for number in range(300)]
transfers = [(customer, shop) for customer in customers for shop in choose.sample(shops, 2)]

ring = choose.sample(customers, 4)
transfers += [(payer, payee) for i, payer in enumerate(ring) for payee in ring[:i]]
choose.shuffle(transfers)

result = hg.match(transfers, "k4")

print(
    f"Three servers searched {len(transfers):,} secret transfers in {result.stats.seconds:.2f} s."
)
for row in result:
    print("A ring:", ", ".join(sorted(row)))
print("All that they learned:")
for leak in result.leakage:
    value = "" if leak.value is None else f": {leak.value}"
    print(f"  {leak.what}{value} ({leak.protection})")

if [sorted(row) for row in result] != [sorted(ring)]:
    sys.exit("That is not the ring that was planted.")
if len(sys.argv) > 1:
    result.plot(sys.argv[1])
