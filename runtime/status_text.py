"""A status in words, for the terminal, the reports and the dashboard."""

from .messages import Status


def state_of(status: Status) -> str:
    """With the fault's name, once it has one."""
    return f"fault: {status.model}" if status.state == "fault" and status.model else status.state


def reason_of(status: Status) -> str:
    """With the candidates while a fault has no name: they are all that changes from one status to the next."""
    unnamed = status.state == "fault" and not status.model and status.candidates
    return status.reason + (f"; candidates: {', '.join(status.candidates)}" if unnamed else "")
