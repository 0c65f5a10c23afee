"""The client's first home. `fadepower.Client` is the same class."""

from fadepower import Client, ServiceError

__all__ = ["Client", "ServiceError"]
