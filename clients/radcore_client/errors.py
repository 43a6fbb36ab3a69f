"""What can go wrong between us and the service. Bad input is `radcore.InputError`, as ever."""


class ServiceError(Exception):
    """The service gave no result, through no fault of the request."""


class ServiceUnavailable(ServiceError):
    """No connection, no answer in time, or no service ready, for as long as the client tried."""
