"""What can go wrong between us and the service. Bad input is `radcore.InputError`, as ever."""


class ServiceError(Exception):
    """The service gave no result, through no fault of the request."""


class ServiceUnavailable(ServiceError):
    """No connection, no answer in time, or a service that is not ready. A retry may work."""
