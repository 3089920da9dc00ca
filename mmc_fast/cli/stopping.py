"""Ctrl-C and SIGTERM stop a command, even where a library swallows the exception."""

import signal
import threading

_stopped = threading.Event()


def stop_on_signals() -> None:
    signal.signal(signal.SIGTERM, _stop)  # a batch system's warning: clean up as for Ctrl-C
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job ignores it
        signal.signal(signal.SIGINT, _stop)


def check_stopped() -> None:
    """Raise again if a signal came. Python drops an exception from a destructor or a callback from C."""
    if _stopped.is_set():
        raise KeyboardInterrupt


def _stop(number: int, frame: object) -> None:
    _stopped.set()
    raise KeyboardInterrupt
