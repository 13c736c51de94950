"""When a capture was made, and how the page writes the time of an event."""

from datetime import datetime, timedelta

from ..link.results import Result

_EPOCH = datetime(1970, 1, 1)


def _moment(time: int) -> datetime | None:
    """The date and time in UTC, or None if a damaged file puts it past the calendar's end."""
    try:
        return _EPOCH + timedelta(microseconds=time // 1000)
    except OverflowError:
        return None


class Clock:
    """Give it the decoder's results as they come, and it keeps the span of their times.

    An input without times has 0 for each. One without a year, as syslog is, falls in 1970, as
    does one that counts from its own start. So a date in that year is never shown.
    """

    def __init__(self) -> None:
        self._span: tuple[int, int] | None = None

    def take(self, results: list[Result]) -> None:
        times = [result.frame.time for result in results]
        times += self._span or ()
        if times:
            self._span = min(times), max(times)

    def _ends(self) -> tuple[datetime, datetime] | None:
        if self._span is None or not any(self._span):
            return None
        first, last = map(_moment, self._span)
        return None if first is None or last is None else (first, last)

    def describe_span(self) -> str:
        """A sentence, or "" if the input has no times."""
        ends = self._ends()
        if ends is None:
            return ""
        first, last = ends
        if first.year == _EPOCH.year:
            return "The input gives times, but no full date."
        if first.date() == last.date():
            return f"Captured on {first:%Y-%m-%d}, from {first:%H:%M:%S} to {last:%H:%M:%S} UTC."
        return f"Captured from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC."

    def show(self, time: int) -> str:
        """An event's time: with the day if the capture spans several, else with milliseconds."""
        ends, moment = self._ends(), _moment(time)
        if ends is None or moment is None:
            return ""
        first, last = ends
        if first.date() != last.date():
            return f"{moment:%b %d %H:%M:%S}"
        has_fractions = first.microsecond or last.microsecond or moment.microsecond
        return moment.time().isoformat("milliseconds" if has_fractions else "seconds")
