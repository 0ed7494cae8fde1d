"""Rows of named fields as samples, so that they can be regrouped, and partial ones merged."""

from array import array

from rocpca_connectors._formats import metricbeat
from rocpca_connectors._formats.fields import Record, RowSamples
from rocpca_connectors._formats.labels import Labels
from rocpca_connectors._formats.samples import LEVEL, Point, Series
from rocpca_connectors._ingest.names import RESET_FIELD
from rocpca_connectors._ingest.rows import Features


class WideRows(RowSamples):
    name = "a row"

    def point(self, record: Record) -> Point:
        layout, values, entity, time = self._open(record)
        names = layout.names
        labels: Labels | None = None
        if metricbeat.is_event(names):
            if not self._entity_fields:
                entity = metricbeat.HOST.take(names, values)
            labels = metricbeat.take_instance(names, values)
        else:
            layout.watch(values, entity, time)
        reset = [1.0] if layout.asks_for_reset(values) else []
        series = self.ids[entity, names, labels, tuple(layout.labels(values).items()), bool(reset)]
        return series, time, reset + array("d", layout.numbers(values)).tolist()

    def describe(
        self, identity: tuple[str | None, Features, Labels | None, Labels, bool]
    ) -> Series:
        entity, names, labels, fields, resets = identity
        own = self._labels_of(entity, fields)
        if labels is None:
            series = Series(entity, names, LEVEL * len(names), tuple(sorted(own.items())))
        else:
            series = metricbeat.series(entity, names, labels, own)
        if resets:
            return series._replace(names=(RESET_FIELD, *series.names), kinds=LEVEL + series.kinds)
        return series
