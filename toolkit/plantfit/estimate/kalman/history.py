"""What a filter saw of one record, summarised in memory that does not grow with it."""

from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array, Integers, Mask
from plantfit.estimate.kalman.loop import Trace

BINS, EVENTS = 1000, 500  # as many as a report can draw and list
LAGS = 40  # of the whiteness test: enough that one chance correlation does not decide it
COUNTED, WITHIN_TWO, ACCEPTED, SQUARES = range(4)
START, END, FIRST_ROW, LAST_ROW, SIGNAL, SEVERITY = range(6)


@dataclass
class History:
    """Bins of rows, which merge in pairs when they run out. Each keeps its sums and its last row."""

    rows: Integers  # [2]: how many were seen, and how many make a bin
    time: Array  # [bins]
    mean: Array  # [bins, parameters]
    covariance: Array  # [bins, parameters, parameters]
    probability: Array  # [bins, filters]
    offset: Array  # [bins, outputs]
    sums: Array  # [bins, outputs, 4]
    recent: Array  # [outputs, LAGS]: the last innovations
    products: Array  # [outputs, LAGS + 1]: their sums of products, by lag
    spikes: Integers  # [inputs]
    rejected: Array  # [≤ EVENTS, 6]: the worst runs of rejected samples; signals count outputs, then inputs
    alarms: Array  # [≤ EVENTS, 3]: the time, the output, and its offset until then

    @classmethod
    def empty(cls, parameters: int, filters: int, inputs: int, outputs: int) -> "History":
        """Return the history of no samples."""
        return cls(
            rows=np.array([0, 1], np.int64),
            time=np.zeros(BINS),
            mean=np.zeros((BINS, parameters)),
            covariance=np.zeros((BINS, parameters, parameters)),
            probability=np.zeros((BINS, filters)),
            offset=np.zeros((BINS, outputs)),
            sums=np.zeros((BINS, outputs, 4)),
            recent=np.zeros((outputs, LAGS)),
            products=np.zeros((outputs, LAGS + 1)),
            spikes=np.zeros(inputs, np.int64),
            rejected=np.zeros((0, 6)),
            alarms=np.zeros((0, 3)),
        )

    @property
    def used(self) -> slice:
        """The bins that hold rows."""
        return slice(0, int(-(-self.rows[0] // self.rows[1])))

    def add(self, time: Array, trace: Trace, spikes: Mask, gate: float) -> None:
        """Take in the next rows."""
        while self.rows[0] + len(time) > BINS * self.rows[1]:
            self._merge_bins()
        bins = (self.rows[0] + np.arange(len(time))) // self.rows[1]
        last = np.append(bins[1:] != bins[:-1], True)
        self.time[bins[last]] = time[last]
        for name in ("mean", "covariance", "probability", "offset"):
            getattr(self, name)[bins[last]] = getattr(trace, name)[last]

        size = np.abs(trace.innovation)
        accepted = np.where(size <= gate, trace.innovation, 0)
        terms = np.stack([np.isfinite(size), size <= 2, size <= gate, accepted**2], axis=-1)
        self.sums[bins[last]] += np.add.reduceat(terms, np.flatnonzero(np.roll(last, 1)))
        for j, known in enumerate(np.isfinite(size).T):
            self._correlate(j, accepted[known, j])

        self.spikes += spikes.sum(axis=0)
        if (size > gate).any() or spikes.any():
            self._add_runs(time, np.hstack([size, spikes * np.float64(2 * gate)]), gate)
        if trace.alarm.any() and len(self.alarms) < EVENTS:
            rows, outputs = np.nonzero(trace.alarm)
            alarms = np.column_stack([time[rows], outputs, trace.offset[rows, outputs]])
            self.alarms = np.vstack([self.alarms, alarms])[:EVENTS]
        self.rows[0] += len(time)

    def _merge_bins(self) -> None:
        latest = np.minimum(np.arange(1, BINS, 2), max(self.used.stop - 1, 0))
        for snapshots in (self.time, self.mean, self.covariance, self.probability, self.offset):
            snapshots[: BINS // 2] = snapshots[latest]
        self.sums[: BINS // 2], self.sums[BINS // 2 :] = self.sums[::2] + self.sums[1::2], 0
        self.rows[1] *= 2

    def _correlate(self, output: int, innovations: Array) -> None:
        if len(innovations):
            joined = np.concatenate([self.recent[output], innovations])
            self.products[output] += np.correlate(joined, innovations)[::-1]
            self.recent[output] = joined[-LAGS:]

    def _add_runs(self, time: Array, size: Array, gate: float) -> None:
        """Note each run of rejected samples, joining one that goes on from the rows before."""
        table = [self.rejected]
        for signal, column in enumerate(size.T):
            known = np.flatnonzero(np.isfinite(column))
            edges = np.flatnonzero(np.diff(column[known] > gate, prepend=False, append=False))
            first, last = known[edges[::2]], known[edges[1::2] - 1]
            excess = np.concatenate([[0], np.cumsum(np.clip(column[known] - gate, 0, 1e6))])
            severity = excess[edges[1::2]] - excess[edges[::2]]
            rows = self.rows[0] + first, self.rows[0] + last
            runs = np.column_stack([time[first], time[last], *rows, np.full(len(first), signal), severity])
            open_run = (self.rejected[:, SIGNAL] == signal) & (self.rejected[:, LAST_ROW] == self.rows[0] - 1)
            if len(runs) and first[0] == 0 and open_run.any():
                self.rejected[open_run, SEVERITY] += runs[0, SEVERITY]
                self.rejected[open_run, END], self.rejected[open_run, LAST_ROW] = runs[0, [END, LAST_ROW]]
                runs = runs[1:]
            table.append(runs)
        joined = np.vstack(table)
        self.rejected = joined[np.sort(np.argsort(-joined[:, SEVERITY], kind="stable")[:EVENTS])]
