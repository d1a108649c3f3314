"""The messages that have not been verified yet."""

from collections.abc import Sequence

from hushgraph.backends.checked import conjunctions, passes, products, proofs
from hushgraph.backends.checked.conjunctions import Conjunctions
from hushgraph.backends.checked.link import Link
from hushgraph.backends.checked.passes import Pass
from hushgraph.backends.checked.products import Products
from hushgraph.backends.columns import Array

# Claims are verified as soon as they take about this many bytes, even if nothing is to be opened.
MOST_PENDING = 1 << 25
# The bytes that wait for a product of two words, for a row of a pass beside its records, and for
# a product of two numbers.
PER_WORD, PER_ROW, PER_PRODUCT = 48, 32, 160


class Claims:
    """Until `verify`, every message is masked afresh, so a wrong one shows its sender nothing."""

    def __init__(self, link: Link) -> None:
        self._link, self._bytes = link, 0
        self._failure: Exception | None = None
        self._conjunctions: list[Conjunctions] = []
        self._passes: list[Pass] = []
        self._products: list[Products] = []

    def sums_of_products(self, x: Array, y: Array, starts: Array | None = None) -> Array:
        """As `conjunctions.sums_of_products`. The factors must not change afterwards."""
        sums, done = conjunctions.sums_of_products(self._link.party, x, y, starts)
        if x.size:
            self._conjunctions.append(done)
            self._grow(PER_WORD * x[0].size)
        return sums

    def run_pass(
        self, first: int, orders: Sequence[Array], backwards: bool, shares: Array
    ) -> Array:
        """As `passes.run_pass`. Neither the shares nor the result may change afterwards."""
        moved, done = passes.run_pass(self._link.party, first, orders, backwards, shares)
        if shares.size:
            self._passes.append(done)
            self._grow(PER_ROW * shares.shape[1] + 2 * shares.size)
        return moved

    def multiply(self, left: Array, right: Array) -> Array:
        low, done = products.multiply(self._link.party, left, right)
        if left.size:
            self._products.append(done)
            self._grow(PER_PRODUCT * left.shape[1])
        return low

    def _grow(self, size: int) -> None:
        self._bytes += size
        if self._bytes > MOST_PENDING:
            self.verify()

    def verify(self) -> None:
        """Raise `CheatingError` unless the messages so far have left every value right.

        The claims are used up, so a failure is kept for all later calls.
        """
        if self._failure:
            raise self._failure
        if self._bytes:
            try:
                self._verify_pending()
            except Exception as error:
                self._failure = error
                raise

    def _verify_pending(self) -> None:
        self._bytes, coins, claims = 0, self._link.coins(), list[proofs.Claim]()
        if self._conjunctions:
            claims.append(conjunctions.claim_of(self._link, coins, self._conjunctions))
        while self._passes:
            claims.append(passes.claim_of(coins, self._passes.pop()))
        if claims:
            proofs.verify(self._link, claims)
        else:
            self._link.agree_on_coins()
        if self._products:
            products.verify(self._link, coins, self._products)
