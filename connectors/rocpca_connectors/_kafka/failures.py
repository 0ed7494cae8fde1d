"""What the client's errors mean to the service, and how they read to a person."""

import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from kafka import errors

T = TypeVar("T")

RETRY_SECONDS = 0.1

REFUSED_LOGIN = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)
_REFUSED_TOPIC = errors.TopicAuthorizationFailedError
_FINAL = (
    *REFUSED_LOGIN,
    errors.AuthorizationError,
    errors.FencedInstanceIdError,
    errors.GroupMaxSizeReachedError,
    errors.InconsistentGroupProtocolError,
    errors.InvalidGroupIdError,
    errors.InvalidRecordError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTopicError,
    errors.InvalidTransactionTimeoutError,
    errors.MessageSizeTooLargeError,
    errors.RecordListTooLargeError,
    errors.UnsupportedCodecError,
    errors.UnsupportedVersionError,
)


class NoBrokerError(errors.KafkaTimeoutError):  # type: ignore[misc]
    """No address that is known led to a broker."""


class EvictedError(errors.KafkaError):  # type: ignore[misc]
    """The group has gone on without this member, whose partitions others may own by now."""


def is_final(error: errors.KafkaError) -> bool:
    """Whether only a person can mend it. New clients are tried on everything else."""
    return isinstance(error, _FINAL)


def missing_permission(work: str, needs: str) -> Exception:
    refusal: Exception = _REFUSED_TOPIC(f"the permission {needs} is missing")
    refusal.add_note(work)
    return refusal


@contextmanager
def during(work: str, needs: str = "") -> Iterator[None]:
    """Say what an error is about, and which permission on a topic the work `needs`.

    The client's errors seldom say either. Its own slips, such as a KeyError on metadata that has
    just changed, become errors like the others.
    """
    try:
        yield
    except errors.KafkaError as error:
        # A transaction's commit keeps only the name of the broker's error.
        if needs and _REFUSED_TOPIC.__name__ in str(error) and not hasattr(error, "__notes__"):
            raise missing_permission(work, needs) from None
        error.add_note(work)
        raise
    except Exception as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if not frame.f_globals["__name__"].startswith("kafka."):
            raise
        slip = errors.KafkaError(f"the client failed with {error!r}")
        slip.add_note(work)
        raise slip from error


def persistently(ask: Callable[[], T], seconds: float) -> T:
    """For a question that a broker cannot answer until it has heard of a new topic or leader."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return ask()
        except errors.RetriableError:
            if time.monotonic() > deadline:
                raise
        time.sleep(RETRY_SECONDS)


def describe(error: errors.KafkaError, group: str) -> str:
    text = str(error)
    if type(error) is errors.KafkaError or isinstance(
        error, errors.KafkaTimeoutError | EvictedError
    ):
        text = text.removeprefix(f"{type(error).__name__}: ")
    if isinstance(error, errors.BrokerResponseError):
        detail = ", ".join(str(argument) for argument in error.args if argument)
        detail = _remedy(error, group) or detail or error.description
        text = f"{type(error).__name__}: {detail}"
    return "".join(f"while {work}: " for work in getattr(error, "__notes__", ())[:1]) + text


def _remedy(error: errors.BrokerResponseError, group: str) -> str | None:
    match error:
        case errors.GroupAuthorizationFailedError():
            return f"the permission Read on group {group} is missing"
        case errors.TransactionalIdAuthorizationFailedError():
            return f"the permission Write on transactional ids with the prefix {group}: is missing"
        case errors.ClusterAuthorizationFailedError():
            return "the permission IdempotentWrite on the cluster is missing"
        case errors.SaslAuthenticationFailedError():
            return "the broker refuses the user name or the password"
        case errors.InvalidTransactionTimeoutError():
            return "transaction_timeout_ms is above the broker's transaction.max.timeout.ms"
        case errors.FencedInstanceIdError():
            return "another instance has joined with this group_instance_id"
    return None
