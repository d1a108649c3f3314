"""Every message of the protocol. Changing one means raising `frames.PROTOCOL`.

A message's name on the wire is its `tag`, or without one, the name of its class.
"""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from hushgraph.core.features import FEATURE_OF, FEATURES

JobId = Annotated[str, Meta(pattern=r"\A[0-9a-f]{32}\Z")]
Cost = Annotated[float, Meta(ge=0)]
Count = Annotated[int, Meta(ge=0)]
Layout = tuple[str, int]
FeatureName = Annotated[str, Meta(pattern=rf"\A({'|'.join(FEATURES)})\Z")]
DatasetKind = Annotated[str, Meta(pattern=rf"\A({'|'.join(FEATURE_OF)})\Z")]

# The version of a stored graph or grant whose file cannot be read.
DAMAGED = "damaged"


class Message(Struct, tag=True, frozen=True, forbid_unknown_fields=True):
    pass


# Requests that one server answers by itself


class Ping(Message, frozen=True):
    pass


class JoinRing(Message, frozen=True, tag="Join"):
    """Sent by the previous server, to make this connection a link of the job's ring.

    It is acknowledged at once with `Done`, whether or not the job has arrived.
    """

    job: JobId


class Status(Message, frozen=True):
    """With `verify`, the server reads every stored byte."""

    verify: bool = False


class Health(Struct, frozen=True):
    """The result of a `Status`.

    Attributes:
        graphs: For each, the ids of its stored and its staged upload, and whether a drop is staged.
        grants: For each analyst, the grant's id, its graph, and whether it has yet to expire.
        faults: What else the server has found wrong with itself.
        link_fault: Why it cannot reach the next server.
        delay: The milliseconds that a message takes to the next server, if it can be reached.
        files: With `verify`, the paths of the files that it keeps for named watches.
        aborts: The latest jobs that were aborted since it started, and why.
    """

    release: str
    graphs: dict[str, tuple[str | None, str | None, bool]]
    grants: dict[str, tuple[str, str, bool]]
    faults: list[str]
    link_fault: str | None
    delay: int | None
    files: list[str] = []
    aborts: list[str] = []


class Jobs(Message, frozen=True):
    pass


class Cancel(Message, frozen=True):
    job: JobId


class Revoke(Message, frozen=True):
    analyst: str


class Aborted(Message, frozen=True):
    """From a client whose job has failed a check, so that all servers log it, whichever saw it."""

    job: JobId
    text: Annotated[str, Meta(max_length=1000)]


class PoolLog(Message, frozen=True):
    """Who has asked a pool what."""

    graph: str


class AwaitChange(Message, frozen=True):
    """Answered with a pool's revision, when it differs from this one or after a while."""

    graph: str
    revision: int | None


# The first message of a job, which the three servers do together


class RunService(Message, frozen=True, tag="Run"):
    job: JobId
    graph: str | None
    feature: FeatureName
    request: Any
    memory_limit: Annotated[int, Meta(gt=0)] | None


class Upload(Message, frozen=True):
    job: JobId
    graph: str
    kind: DatasetKind
    replace: bool
    epsilon: Cost
    delta: Cost


class Drop(Message, frozen=True):
    job: JobId
    graph: str


class Grant(Message, frozen=True):
    """A grant to an analyst, or to another owner.

    Attributes:
        serial: What the grantee's `Channel.serial` must be.
        expires: A Unix time.
        card: In PEM, the card of an analyst who has made their own key.
    """

    job: JobId
    graph: str
    analyst: str
    serial: str
    expires: float | None
    card: str | None = None


class Inspect(Message, frozen=True):
    job: JobId
    graph: str


class ManagePool(Message, frozen=True, tag="Pool"):
    job: JobId
    graph: str
    request: Any


JobRequest = RunService | Upload | Drop | Grant | Inspect | ManagePool


# Within a job


class JobTerms(Message, frozen=True, tag="Terms"):
    """What one server takes a job to be. The three compare theirs before any of them works.

    The key that this server has in common with the previous one follows, to that server alone.

    Attributes:
        delay: The milliseconds that a message takes to the next server.
        dask: Whether it was started with workers.
        owner: The owner of the job's graph, if this server can tell.
    """

    release: str
    request: bytes
    serial: str
    version: str | None
    grant: str | None
    memory_limit: int
    spent: tuple[float, float]
    delay: Annotated[int, Meta(ge=0)]
    dask: bool
    owner: str | None = None


class LeaveRing(Message, frozen=True, tag="Leave"):
    """To both other servers, after the last byte of a job that has ended cleanly."""

    job: JobId


class Staged(Message, frozen=True):
    """Whether a server has written its part of an upload, and read it back."""

    sound: bool


class Data(Message, frozen=True):
    """From the client. The frame has an array of two shares for each secret."""

    public: Any
    secrets: dict[str, Layout]


class SeededData(Message, frozen=True):
    """An upload, with each secret's layout and rows. The frame has `dealing.split_with_seeds`."""

    public: Any
    secrets: dict[str, tuple[Layout, Annotated[int, Meta(ge=0)]]]


class Answer(Message, frozen=True):
    """To the client. The frame has one share for each column, and then for each check."""

    public: Any
    columns: dict[str, Layout] = {}
    checks: dict[str, Layout] = {}
    leaks: tuple[tuple[str, Any, str], ...] = ()
    stats: dict[str, int] = {}
    note: str | None = None


class Progress(Message, frozen=True):
    done: float
    doing: str


# Between the servers, about their workers


class WorkerCount(Message, frozen=True, tag="Staff"):
    """A server's workers before a query, and the id of their scheduler."""

    workers: Count
    scheduler: str | None


class WorkerAddress(Struct, frozen=True):
    """Where a worker waits for its counterpart, and the certificate that has signed its own."""

    host: str
    port: int
    authority: str


class AttemptUpdate(Struct, frozen=True):
    """What has happened to one attempt at a partition.

    With neither an address (`card`) nor `trouble`, the worker has delivered its result.
    """

    attempt: int
    card: WorkerAddress | None = None
    trouble: str | None = None


class Heartbeat(Message, frozen=True, tag="Beat"):
    """How many of a server's workers are alive and idle, and what has happened since the last."""

    alive: Count
    idle: Count
    news: list[AttemptUpdate]


# The last message of a request. After `Done`, its connection may carry another.


class Done(Message, frozen=True):
    result: Any = None


class Failure(Message, frozen=True):
    """If the sender failed only because it lost another server, `blames` is that server."""

    kind: Literal["input", "refused", "server", "other", "cancelled", "cheating"]
    text: str
    blames: Literal[0, 1, 2] | None = None


_AmongServers = JobTerms | LeaveRing | Staged | WorkerCount | Heartbeat
_WithClient = Data | SeededData | Answer | Progress
_Alone = Ping | JoinRing | Status | Jobs | Cancel | Revoke | Aborted | PoolLog | AwaitChange
AnyMessage = _Alone | JobRequest | _AmongServers | _WithClient | Done | Failure
