"""Three owners of one pool, as the tests drive them."""

from collections import Counter
from itertools import count

from tests.pools.world import OWNERS, QUESTIONS, SAMPLE, write


class Banks:
    """A large ε keeps the padding small."""

    def __init__(self, servers, scratch, name, **options):
        self.servers, self.name = servers, name
        self._folders = (scratch / f"{name}-{number}" for number in count())
        terms = {"schema": self.files(SAMPLE), "owners": OWNERS, "epsilon": 400} | options
        servers.connect("north").create_pool(name, **terms)

    def __getitem__(self, party):
        return self.servers.connect(party).pool(self.name)

    def files(self, tables):
        return write(next(self._folders), tables)

    def add(self, owner, part, tables, **options):
        self[owner].add(self.files(tables), part=part, **options)

    def grant(self, allow, to="north", by=OWNERS, **options):
        for owner in by:
            self.servers.connect(owner).grant(to, graph=self.name, allow=allow, **options)

    def answer(self, question):
        return Counter(map(tuple, self["north"].query(QUESTIONS[question]).rows))

    def stored(self):
        """The files of shares that the servers keep for the pool."""
        return set(self.servers.root.glob(f"server?/pools/{self.name}/*.shares"))
