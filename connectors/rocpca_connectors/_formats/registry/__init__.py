"""Messages that are framed for a schema registry with Confluent's API."""

from rocpca_connectors._errors import BrokerError


class RegistryUnavailableError(BrokerError):
    """The registry gave no answer about a schema. The messages may be good: try them again."""
